import { ByteSink } from '../../protocol/wire/index.ts';
import type { DirectOutput } from '../../session/index.ts';
import type { MappedColumn } from '../mapping/mapped-table.ts';
import { UTC } from './cells.ts';
import { copyRows } from './copy-rows.ts';
import { dataRows, type EncodedRows, encodeRows, type Result } from './rows.ts';
import { type ZoneContext, ZoneOffsets } from './zones.ts';

/**
 * True if the endpoint's output for a column is exactly what PostgreSQL would send. That is not so for a type that
 * PostgreSQL still checks or normalizes, such as `varchar(10)` or `jsonb`.
 */
function isFinal({ declared, to }: Partial<MappedColumn>): boolean {
  return declared === to && to !== 'numeric' && to !== 'json' && to !== 'jsonb' && to !== 'uuid';
}

/**
 * Returns the position in the fragment's result of each column that the client asked for, or undefined if the rows must
 * pass through PostgreSQL.
 */
export function directPositions({ columns }: Result, output: DirectOutput): number[] | undefined {
  const positions = output.columns.map((wanted) => columns.findIndex(({ name }) => name === wanted));
  return positions.every((position) => position >= 0) && columns.every(isFinal) ? positions : undefined;
}

/**
 * Sends a result straight to the client. The generator yields nothing, so the cursor gives PostgreSQL an empty result.
 */
export async function* sendDirectly(
  result: Result,
  positions: readonly number[],
  { format, timeZone, send }: DirectOutput,
  context: ZoneContext,
  onSent: (rows: number) => void,
): AsyncGenerator<EncodedRows> {
  const columns = positions.map((position) => result.columns[position]);
  const offsets = new ZoneOffsets(timeZone);
  const needsZone = 'csv' in format || format.includes(false);
  // One buffer is reused, because allocating one for each chunk would trigger many full garbage collections a second.
  const sink = new ByteSink(4096);
  for await (const { length, vectors } of result.batches) {
    const batch = { length, vectors: positions.map((position) => vectors[position]) };
    const zone = needsZone ? await offsets.covering(columns, batch, context) : UTC;
    const layout = 'csv' in format ? copyRows(columns, batch, zone, format) : dataRows(columns, batch, zone, format);
    context.signal.throwIfAborted();
    for (const { bytes, ends } of encodeRows(layout, sink)) {
      onSent(ends.length);
      await send(bytes, ends.length, context.signal);
      context.signal.throwIfAborted();
    }
  }
  yield* [];
}
