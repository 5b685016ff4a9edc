/**
 * ALIGN BY DEVICE fails where devices differ in a measurement's type, mishandles conditions on one that a device
 * lacks, and takes no condition on the device. So devices are read in sets that are alike, each with what is left of
 * the filters once their tags and missing measurements are known.
 */
import {
  type Batch,
  batchOf,
  type ColumnFilter,
  compileRowFilter,
  keyOf,
  keyReader,
  SqlError,
  SqlState,
  takeRows,
  type Value,
  type Vector,
} from '../../../columnar/index.ts';
import { malformed } from '../rpc/connection.ts';
import type { Header } from '../rpc/cursor.ts';
import { type Scope, whereClause } from '../sql/conditions.ts';
import type { SqlColumn } from '../sql/leaves.ts';
import { quotePath } from '../sql/literals.ts';
import type { Device, Series, Tree } from './schema.ts';

export interface Read {
  readonly devices: readonly Device[];
  readonly series: ReadonlyMap<string, Series>;
  /** Conjuncts on time and on `series`. */
  readonly filters: readonly ColumnFilter[];
}

const MAX_DEVICES_PER_READ = 1000;

export function readsOf(tree: Tree, filters: readonly ColumnFilter[]): Read[] {
  const specialise = filters.map((filter) => specialiser(filter, tree));
  const open = new Map<string, Read & { devices: Device[] }>();
  const ids = new Map<ColumnFilter, number>();
  const reads: Read[] = [];
  for (const device of tree.devices) {
    const own = specialise.map((forDevice) => forDevice(device));
    if (own.includes(false)) continue;
    const left = own.filter((filter) => typeof filter !== 'boolean');
    const shape = [...device.series].map(([column, { sourceType }]) => [column, sourceType]);
    const key = JSON.stringify([shape, left.map((filter) => outline(filter, ids))]);
    let read = open.get(key);
    if (read === undefined || read.devices.length >= MAX_DEVICES_PER_READ) {
      read = { devices: [], series: device.series, filters: left };
      open.set(key, read);
      reads.push(read);
    }
    read.devices.push(device);
  }
  return reads;
}

/** A filter's shape, with a number for each leaf. */
function outline(filter: ColumnFilter, ids: Map<ColumnFilter, number>): unknown {
  if ('operands' in filter) return [filter.kind, filter.operands.map((operand) => outline(operand, ids))];
  if (!ids.has(filter)) ids.set(filter, ids.size);
  return ids.get(filter);
}

function specialiser(filter: ColumnFilter, tree: Tree): (device: Device) => ColumnFilter | boolean {
  if (filter.kind === 'constant') return () => filter.value;
  if ('operands' in filter) {
    const operands = filter.operands.map((operand) => specialiser(operand, tree));
    const deciding = filter.kind === 'or';
    return (device) => {
      const own = operands.map((operand) => operand(device));
      if (own.includes(deciding)) return deciding;
      const left = own.filter((operand) => typeof operand !== 'boolean');
      return left.length > 1 ? { kind: filter.kind, operands: left } : (left[0] ?? !deciding);
    };
  }
  const { tags } = tree.form;
  if (tags.includes(filter.operand.name)) {
    const test = compileRowFilter(
      filter,
      tags.map((name) => ({ name, type: 'text' })),
    );
    return (device) => test(device.tags);
  }
  if (filter.operand.name === tree.schema.columns[0].name)
    return () => (filter.kind === 'null' ? filter.negated : filter);
  return (device) => (device.series.has(filter.operand.name) ? filter : filter.kind === 'null' && !filter.negated);
}

/** Series of which every wanted row has one. IoTDB gives a row only where a selected series has a value. */
export function witnessesOf({ filters, series }: Read): string[] {
  const ofAll = (operands: readonly ColumnFilter[]) =>
    operands
      .map(of)
      .filter((columns) => columns !== undefined)
      .sort((a, b) => a.length - b.length)[0];
  function of(filter: ColumnFilter): string[] | undefined {
    if (filter.kind === 'and') return ofAll(filter.operands);
    if ('operands' in filter) {
      const each = filter.operands.map(of);
      return each.includes(undefined) ? undefined : each.flatMap((columns) => columns ?? []);
    }
    if (filter.kind === 'constant' || !series.has(filter.operand.name)) return undefined;
    return filter.kind === 'null' && !filter.negated ? undefined : [filter.operand.name];
  }
  return [...new Set(ofAll(filters) ?? series.keys())];
}

export function sqlColumn({ schema }: Tree, read: Read, name: string): SqlColumn {
  const series = read.series.get(name);
  if (series === undefined) return { ...schema.columns[0], sql: 'time' };
  return { name, type: series.type, category: 'field', sql: series.sql };
}

/** A whole statement. `tail` is what stands between WHERE and ALIGN BY DEVICE. */
export function selectSql(tree: Tree, read: Read, list: readonly string[], tail = ''): string {
  const scope: Scope = {
    dialect: 'tree',
    column: (name) => (tree.mixed.has(name) ? undefined : sqlColumn(tree, read, name)),
  };
  const wide = tree.form.kind === 'wide';
  const from = wide ? 'root' : read.devices.map(({ path }) => quotePath(path)).join(', ');
  const items = list.map((item, i) => `${item} AS c${i}`).join(', ');
  return `SELECT ${items} FROM ${from}${whereClause(read.filters, scope)}${tail}${wide ? '' : ' ALIGN BY DEVICE'}`;
}

/** Where the blocks hold a column of a `selectSql` result: item `n`, or the device. */
export function indexIn({ columns }: Header, item: number | 'Device'): number {
  const name = item === 'Device' ? item : `c${item}`;
  const column = columns.find((candidate) => candidate.name === name);
  if (column !== undefined) return column.index;
  throw new SqlError(SqlState.undefinedColumn, 'IoTDB left a series out of its answer', {
    detail: 'The series was deleted, or the privilege to read it was revoked, after the statement began.',
    hint: 'Run the statement again.',
  });
}

/** Turns the Device column of a result into a vector for each of the form's tags. */
export function tagsReader({ form }: Tree, { devices }: Read): (paths: Vector, length: number) => readonly Vector[] {
  const rowOfPath = new Map<unknown, number>(devices.map(({ path }, row) => [keyOf(path), row]));
  const tags: Batch = batchOf(
    form.tags.map(() => 'text'),
    devices.map((device) => device.tags),
  );
  return (paths, length) => {
    const pathAt = keyReader(paths);
    const rows = new Int32Array(length).map((_, row) => rowOfPath.get(pathAt(row)) ?? -1);
    if (rows.includes(-1)) throw malformed('A result names a device that the query did not.');
    if (rows.some((row) => row !== rows[0])) return takeRows(tags, rows).vectors;
    return devices[rows[0] ?? 0].tags.map((value: Value | null) => ({ kind: 'constant', value }));
  };
}
