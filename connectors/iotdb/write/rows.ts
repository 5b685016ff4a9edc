import { batchBytes } from '../../../columnar/concat.ts';
import {
  type Batch,
  type Column,
  GroupTable,
  keyReader,
  type Precision,
  SqlError,
  SqlState,
  sliceBatch,
  takeRows,
  type Vector,
  valueAt,
} from '../../../columnar/index.ts';
import { tooLarge } from '../rpc/connection.ts';
import { FIRST_DAY, LAST_DAY } from '../types.ts';

/**
 * The latest time that IoTDB accepts, by precision (the year 2286). IoTDB assumes that later times use a wrong unit.
 */
const LAST_TIME: Partial<Record<Precision, bigint>> = { ms: 10n ** 13n, us: 10n ** 16n };

/** Rejects out-of-range times and dates up front, because IoTDB would reject them only after storing earlier rows. */
export function checkValues(batch: Batch, columns: readonly Column[], precision: Precision): void {
  for (const [i, { name, type, category }] of columns.entries()) {
    const [least, most] = type === 'date' ? [FIRST_DAY, LAST_DAY] : [-Infinity, LAST_TIME[precision]];
    if ((type !== 'date' && category !== 'time') || most === undefined) continue;
    const keyAt = keyReader(batch.vectors[i]);
    const bound = Number(most) <= Number.MAX_SAFE_INTEGER ? Number(most) : most;
    for (let row = 0; row < batch.length; row++) {
      const value = keyAt(row) as number | bigint | null;
      if (value === null || (value >= least && value <= bound)) continue;
      throw new SqlError(SqlState.datetimeFieldOverflow, `a value of column "${name}" is out of range for IoTDB`, {
        detail:
          type === 'date'
            ? 'IoTDB holds dates in the years 1000 to 9999.'
            : `The time is ${valueAt(batch.vectors[i], type, row)}, and a server with precision ${precision} takes none after ${most}.`,
      });
    }
  }
}

/** Rejects a row that is larger than a request may hold, before any row is sent. */
export function checkRowSizes(batch: Batch, maxBytes: number): void {
  if (batchBytes(batch) <= maxBytes) return;
  for (let row = 0; row < batch.length; row++) {
    const bytes = batchBytes(sliceBatch(batch, row, row + 1));
    if (bytes > maxBytes) throw tooLarge('row', bytes, maxBytes);
  }
}

/** Throws unless the foreign table maps the time column, without which no row can be written. */
export function requireTime(columns: readonly Column[]): void {
  if (columns.some(({ category }) => category === 'time')) return;
  throw new SqlError(SqlState.notNullViolation, 'cannot write to IoTDB through a table that has no time column', {
    hint: 'Add the time column to the foreign table.',
  });
}

/** Groups row numbers by device, that is, by combination of tag values. Each device's rows keep their input order. */
export function rowsByDevice(tags: readonly Vector[], length: number): Int32Array[] {
  const table = new GroupTable(tags.map(() => 'text'));
  const groups = table.assign(tags, length);
  const starts = new Int32Array(table.size + 1);
  for (let row = 0; row < length; row++) starts[groups[row] + 1]++;
  for (let group = 0; group < table.size; group++) starts[group + 1] += starts[group];
  const rows = new Int32Array(length);
  const devices = Array.from({ length: table.size }, (_, group) => rows.subarray(starts[group], starts[group + 1]));
  for (let row = 0; row < length; row++) rows[starts[groups[row]]++] = row;
  return devices;
}

/**
 * Selects `rows` (ascending row numbers) from a batch and sorts them by time. IoTDB assumes without checking that the
 * rows of an insert are in time order. The sort is stable, so the later of two rows with equal times wins.
 */
export function inTimeOrder(batch: Batch, rows: Int32Array, times: Vector): Batch {
  const timeAt = keyReader(times) as (row: number) => number | bigint;
  let ordered = 1;
  while (ordered < rows.length && timeAt(rows[ordered - 1]) <= timeAt(rows[ordered])) ordered++;
  if (ordered < rows.length) {
    const sorted = [...rows].sort((a, b) => (timeAt(a) < timeAt(b) ? -1 : timeAt(a) > timeAt(b) ? 1 : 0));
    return takeRows(batch, Int32Array.from(sorted));
  }
  const end = rows[rows.length - 1] + 1;
  return end - rows[0] === rows.length ? sliceBatch(batch, rows[0], end) : takeRows(batch, rows);
}
