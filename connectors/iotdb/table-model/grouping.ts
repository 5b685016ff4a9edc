/**
 * The table model aggregates in two places: inside its scan, which is fast and right, or in operators above it, which
 * have faults of their own. This steers a query into the scan where it can, and around those faults where it cannot.
 */
import {
  bucketWidth,
  type ColumnFilter,
  type ColumnGroupKey,
  columnsOf,
  keyColumn,
  reference,
} from '../../../columnar/index.ts';
import { columnNamed, type Measure, type MeasureQuery } from '../aggregate/source.ts';
import { isFloat } from '../types.ts';
import type { SourceColumn, SourceSchema } from './schema.ts';

/**
 * Unless every tag is a key, an operator merges the devices. It gets the max of floats and first and last wrong, fails on
 * sums of over 1,024 groups, and under some of the tags folds all buckets of a device into 1,000.
 */
export function groupingKeys(
  { columns }: SourceSchema,
  { filters, keys: groups, measures }: MeasureQuery,
): readonly ColumnGroupKey[] {
  const needsDevices = measures.some(
    ({ fn, column }) =>
      fn === 'first' ||
      fn === 'last' ||
      (fn === 'max' && column !== undefined && isFloat(columnNamed(columns, column).type)),
  );
  if (groups.length === 0 || !(needsDevices || suitsScan(columns, filters, groups))) return groups;
  const others = columns.filter(
    ({ name, category }) => category === 'tag' && !groups.some((g) => keyColumn(g) === name),
  );
  return [...groups, ...others.map(reference)];
}

/** An expression for each key, and then for each measure. */
export function selectList({ columns, precision }: SourceSchema, { filters, keys, measures }: MeasureQuery): string[] {
  const time = columns.find(({ category }) => category === 'time')?.sql;
  const inScan = keys.length === 0 || suitsScan(columns, filters, keys);
  const keySql = (key: ColumnGroupKey) => {
    const column = columnNamed(columns, keyColumn(key));
    const bucket = bucketWidth(key) ?? 1n;
    if (bucket > 1n) return `date_bin(${bucket}${precision}, ${column.sql})`;
    // A bare tag makes the operator stream. When a filter hands it an empty block, it then fails or invents a group.
    return isOfDevice(column) && !inScan ? `CAST(${column.sql} AS TEXT)` : column.sql;
  };
  const measureSql = ({ fn, column }: Measure) => {
    if (column === undefined) return 'count(*)';
    const { sql, type } = columnNamed(columns, column);
    // Above the scan, first_by and last_by fail on text, and max of floats below zero is NULL.
    if (fn === 'first') return `${inScan ? 'first' : 'min'}_by(${sql}, ${time})`;
    if (fn === 'last') return `${inScan ? 'last' : 'max'}_by(${sql}, ${time})`;
    return fn === 'max' && !inScan && isFloat(type) ? `-min(-${sql})` : `${fn}(${sql})`;
  };
  return [...keys.map(keySql), ...measures.map(measureSql)];
}

/**
 * Further items, whose values are not used. Where files overlap and a page is NULL in every field that a query names, the
 * scan loses rows or puts them in the wrong bucket. So a query that names any field there names them all.
 */
export function fillers({ columns }: SourceSchema, { filters, keys, measures }: MeasureQuery): string[] {
  if (!keys.some((key) => (bucketWidth(key) ?? 1n) > 1n) || !suitsScan(columns, filters, keys)) return [];
  const measured = measures.map(({ column }) => column);
  const named = [...measured, ...filters.flatMap(columnsOf)];
  const fields = columns.filter(({ category }) => category === 'field');
  if (!fields.some(({ name }) => named.includes(name))) return [];
  return fields.filter(({ name }) => !measured.includes(name)).map(({ sql }) => `count(${sql})`);
}

function suitsScan(
  columns: readonly SourceColumn[],
  filters: readonly ColumnFilter[],
  keys: readonly ColumnGroupKey[],
): boolean {
  return (
    filters.every((filter) => runsInScan(filter, columns)) &&
    keys.every((key) => (bucketWidth(key) ?? 1n) > 1n || isOfDevice(columnNamed(columns, keyColumn(key))))
  );
}

function isOfDevice({ category }: SourceColumn): boolean {
  return category === 'tag' || category === 'attribute';
}

/** True only where the server is sure to apply a conjunct, as we spell it, while it chooses devices or reads pages. */
function runsInScan(filter: ColumnFilter, columns: readonly SourceColumn[]): boolean {
  const named = columnsOf(filter).map((name) => columnNamed(columns, name));
  const isPlain = (part: ColumnFilter): boolean => {
    if ('operands' in part) return part.operands.every(isPlain);
    if (part.kind === 'constant') return true;
    const { type, category } = columnNamed(columns, part.operand.name);
    if (part.kind === 'null') return part.negated && category === 'field';
    return !isFloat(type) && type !== 'date' && (part.kind === 'compare' || !part.negated);
  };
  return named.every(isOfDevice) || (!named.some(isOfDevice) && isPlain(filter));
}
