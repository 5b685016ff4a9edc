/**
 * Prints aggregate queries for IoTDB's table model. IoTDB aggregates either inside its table scan, which is fast and
 * correct, or in operators above the scan, which have several bugs (see ../faults.ts). Queries are written to run
 * inside the scan where possible, and otherwise to avoid those bugs.
 */

import {
  bucketWidth,
  type ColumnFilter,
  type ColumnGroupKey,
  columnsOf,
  keyColumn,
  reference,
} from '../../../columnar/index.ts';
import { columnNamed } from '../../remote/recheck.ts';
import { type Measure, type MeasureQuery, measureSpelling } from '../aggregate/source.ts';
import { isFloat } from '../types.ts';
import type { SourceColumn, SourceSchema } from './schema.ts';

/**
 * Adds the table's remaining tags to the grouping keys where that keeps the aggregation inside IoTDB's scan. Unless
 * every tag is a key, a separate operator merges the devices. That operator gets first, last and the max of floats
 * wrong, can fail when a filter empties a block, and on older releases folds a device's time buckets into 1,000.
 */
export function groupingKeys(
  schema: SourceSchema,
  { filters, keys: groups, measures }: MeasureQuery,
): readonly ColumnGroupKey[] {
  const { columns, faults } = schema;
  const needsDevices =
    faults.has('crossDeviceAggregates') &&
    measures.some(
      ({ fn, column }) =>
        fn === 'first' ||
        fn === 'last' ||
        (fn === 'max' && column !== undefined && isFloat(columnNamed(columns, column).type)),
    );
  const mergeIsUnsafe =
    faults.has('crossDeviceBuckets') || (faults.has('streamingAggregation') && filtersFields(columns, filters));
  const staysInScan = mergeIsUnsafe && aggregatesInScan(schema, { filters, keys: groups, measures });
  if (groups.length === 0 || !(needsDevices || staysInScan)) return groups;
  const others = columns.filter(
    ({ name, category }) => category === 'tag' && !groups.some((g) => keyColumn(g) === name),
  );
  return [...groups, ...others.map(reference)];
}

/** Prints the select list: an expression for each grouping key, followed by one for each aggregate. */
export function selectList(schema: SourceSchema, { filters, keys, measures }: MeasureQuery): string[] {
  const { columns, precision, faults } = schema;
  const time = columns.find(({ category }) => category === 'time')?.sql;
  const inScan = aggregatesInScan(schema, { filters: keys.length === 0 ? [] : filters, keys, measures });
  const plainForms = inScan || !faults.has('crossDeviceAggregates');
  const keySql = (key: ColumnGroupKey) => {
    const column = columnNamed(columns, keyColumn(key));
    const bucket = bucketWidth(key) ?? 1n;
    if (bucket > 1n) return `date_bin(${bucket}${precision}, ${column.sql})`;
    // Grouping by a cast of the tag or attribute keeps IoTDB from choosing its streaming aggregation operator. That
    // operator fails, or returns a group that does not exist, when a filter removes every row of one of its input
    // blocks.
    return isOfDevice(column) && !inScan && faults.has('streamingAggregation')
      ? `CAST(${column.sql} AS TEXT)`
      : column.sql;
  };
  const measureSql = ({ fn, column }: Measure) => {
    if (column === undefined) return 'count(*)';
    const { sql, type } = columnNamed(columns, column);
    const spelling = measureSpelling({ fn, column }, columns);
    if (spelling) return spelling.sql(sql);
    // Outside IoTDB's scan, first_by and last_by fail on text, and the max of negative floats is NULL.
    if (fn === 'first') return `${plainForms ? 'first' : 'min'}_by(${sql}, ${time})`;
    if (fn === 'last') return `${plainForms ? 'last' : 'max'}_by(${sql}, ${time})`;
    return fn === 'max' && !plainForms && isFloat(type) ? `-min(-${sql})` : `${fn}(${sql})`;
  };
  return [...keys.map(keySql), ...measures.map(measureSql)];
}

/**
 * Prints extra counts, whose values are ignored, to make IoTDB read every field. Where files overlap and a page is NULL
 * in all the fields that a query names, IoTDB's scan loses rows or puts them in the wrong time bucket.
 */
export function extraFieldCounts(schema: SourceSchema, { filters, keys, measures }: MeasureQuery): string[] {
  const { columns, faults } = schema;
  if (!faults.has('nullPageBuckets')) return [];
  if (!keys.some((key) => (bucketWidth(key) ?? 1n) > 1n) || !aggregatesInScan(schema, { filters, keys, measures }))
    return [];
  const measured = measures.map(({ column }) => column);
  const named = [...measured, ...filters.flatMap(columnsOf)];
  const fields = columns.filter(({ category }) => category === 'field');
  if (!fields.some(({ name }) => named.includes(name))) return [];
  return fields.filter(({ name }) => !measured.includes(name)).map(({ sql }) => `count(${sql})`);
}

function aggregatesInScan({ columns, mayBeView }: SourceSchema, { filters, keys, measures }: MeasureQuery): boolean {
  // IoTDB aggregates inside its table scan only if it also applies every filter there. That is never so for a filter on
  // fields of a table that may be a view of tree-model devices, because we print such filters to run after the scan.
  return (
    !(mayBeView && filtersFields(columns, filters)) &&
    !measures.some((measure) => measureSpelling(measure, columns)?.computesArgument) &&
    filters.every((filter) => runsInScan(filter, columns)) &&
    keys.every((key) => (bucketWidth(key) ?? 1n) > 1n || isOfDevice(columnNamed(columns, keyColumn(key))))
  );
}

export function filtersFields(columns: readonly SourceColumn[], filters: readonly ColumnFilter[]): boolean {
  return filters.flatMap(columnsOf).some((name) => columnNamed(columns, name).category === 'field');
}

function isOfDevice({ category }: SourceColumn): boolean {
  return category === 'tag' || category === 'attribute';
}

/** True only if IoTDB is certain to apply this filter inside its scan, while choosing devices or reading pages. */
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
