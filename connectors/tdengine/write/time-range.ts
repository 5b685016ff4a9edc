import { keyReader, SqlError, SqlState, type Vector } from '../../../columnar/index.ts';
import type { Caller, Client } from '../client/client.ts';
import { SourceError } from '../client/errors.ts';
import { quoteText } from '../quote.ts';
import type { StoredTable } from '../stored-table.ts';

const UNITS_PER_MS: Readonly<Record<string, bigint>> = { ms: 1n, us: 1000n, ns: 1_000_000n };
/** The latest timestamp that TDengine accepts in each precision (`tsMaxKeyByPrecision` in its source). */
const LATEST: Readonly<Record<string, bigint>> = {
  ms: 31_556_995_200_000n,
  us: 31_556_995_200_000_000n,
  ns: 9_214_646_400_000_000_000n,
};
const KEEP_UNITS: Readonly<Record<string, number>> = { d: 86_400_000, h: 3_600_000, m: 60_000 };

/** Returns the database's retention period (KEEP), such as `3650d`, or undefined if this user may not read it. */
export async function keepOf(client: Client, { database }: StoredTable, caller: Caller): Promise<string | undefined> {
  const sql = `SELECT \`keep\` FROM information_schema.ins_databases WHERE name = ${quoteText(database)}`;
  try {
    const [row] = await client.rows(sql, `read the KEEP of TDengine database "${database}"`, caller);
    return /\d+[dhm]$/.exec(String(row?.[0]))?.[0];
  } catch (error) {
    if (error instanceof SourceError && error.code.startsWith('42')) return undefined;
    throw error;
  }
}

/**
 * Refuses timestamps that are outside the retention period or TDengine's range. TDengine would fail only the part of
 * the write that goes to that row's vgroup (shard), and store the rest.
 */
export function checkTimes(times: Vector, length: number, storedTable: StoredTable, keep: string | undefined): void {
  const { precision } = storedTable.schema;
  const kept = keep && Number.parseInt(keep, 10) * KEEP_UNITS[keep.slice(-1)];
  const earliest = kept ? BigInt(Date.now() - kept) * UNITS_PER_MS[precision] : -LATEST[precision];
  const latest = LATEST[precision];
  // The limits are also kept as JavaScript numbers. The loop below reads a timestamp as a number where that is exact,
  // and comparing it with numbers is faster than with bigints.
  const [low, high] = [Number(earliest), Number(latest)];
  const timeAt = keyReader(times);
  for (let row = 0; row < length; row++) {
    const time = timeAt(row) as number | bigint;
    if (typeof time === 'number' ? time >= low && time <= high : time >= earliest && time <= latest) continue;
    const show = (units: bigint): string => new Date(Number(units / UNITS_PER_MS[precision])).toJSON() ?? String(units);
    throw new SqlError(
      SqlState.datetimeFieldOverflow,
      `time ${show(BigInt(time))} is out of range for ${storedTable.label}`,
      {
        detail: `The database takes times from ${show(earliest)} to ${show(latest)}.`,
        hint: time < earliest && keep ? `Its KEEP is ${keep}. ALTER DATABASE in TDengine can raise it.` : undefined,
      },
    );
  }
}
