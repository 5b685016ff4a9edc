/** Interprets and validates the PRIMARY KEY of a foreign table. */
import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { PrimaryKey } from '../../../connectors/contract/index.ts';
import type { TableDescriptor } from '../descriptors.ts';
import { baseType, isTimestamp } from './column-types.ts';

/** The key's time column is the one named `time`, or else its first timestamp, or else its last `bigint`. */
export function primaryKeyOf({ name, key, columns }: TableDescriptor): PrimaryKey | undefined {
  if (key === undefined) return undefined;
  const typeOf = (column: string): string => columns.find(([declared]) => declared === column)?.[1] ?? '';
  const candidates = key.columns.filter(
    (column) => isTimestamp(baseType(typeOf(column))) || typeOf(column) === 'bigint',
  );
  const time =
    candidates.find((column) => column.toLowerCase() === 'time') ??
    candidates.find((column) => typeOf(column) !== 'bigint') ??
    candidates.at(-1);
  if (time === undefined) {
    throw new SqlError(SqlState.invalidTableDefinition, `the primary key of table "${name}" has no time column`, {
      hint: 'A row of a time series is identified by its time and its tags. Put a timestamptz column in the key.',
    });
  }
  return { columns: key.columns, time, precision: /\([0-3]\)/.test(typeOf(time)) ? 'ms' : 'us' };
}
