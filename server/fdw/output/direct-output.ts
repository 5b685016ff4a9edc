import { ByteSink } from '../../protocol/wire/index.ts';
import type { DirectOutput } from '../../session/index.ts';
import type { MappedColumn } from '../mapping/mapped-table.ts';
import { UTC } from './cells.ts';
import { copyRows } from './copy-rows.ts';
import { dataRows, type EncodedRows, encodeRows, type Result } from './rows.ts';
import { type ZoneContext, ZoneOffsets } from './zones.ts';

/** Whether our text and binary forms are PostgreSQL's own, with nothing left for it to check or normalise. */
function isFinal({ declared, to }: Partial<MappedColumn>): boolean {
  return declared === to && to !== 'numeric' && to !== 'json' && to !== 'jsonb';
}

/** For each of the client's columns, its position in the result. Undefined if the rows must pass through PostgreSQL. */
export function directPositions({ columns }: Result, output: DirectOutput): number[] | undefined {
  const positions = output.columns.map((wanted) => columns.findIndex(({ name }) => name === wanted));
  return positions.every((position) => position >= 0) && columns.every(isFinal) ? positions : undefined;
}

/** Sends a result to the client itself. To the cursor that pulls on this, it is a slow result with no rows. */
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
  // New buffers at this rate would have the collector walk the whole heap many times a second.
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
