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
import { FIRST_DAY, LAST_DAY } from '../types.ts';

/** The server takes a later time for a mistake in the precision. Both fall in the year 2286. */
const LAST_TIME: Partial<Record<Precision, bigint>> = { ms: 10n ** 13n, us: 10n ** 16n };

/** Refuses the values that the server would refuse after it had stored the rows before them. */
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

/** Fails unless the time is among the columns that a foreign table maps. */
export function requireTime(columns: readonly Column[]): void {
  if (columns.some(({ category }) => category === 'time')) return;
  throw new SqlError(SqlState.notNullViolation, 'cannot write to IoTDB through a table that has no time column', {
    hint: 'Add the time column to the foreign table.',
  });
}

/** The rows of each distinct combination of `tags`, in their order. */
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
 * Some rows, given in ascending order, by their time: the server relies on a tablet's order without checking it. Equal
 * times keep their order, so the later row wins.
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
