/**
 * Splits a tree-model scan into queries over sets of similar devices. IoTDB's ALIGN BY DEVICE fails if a measurement's
 * type differs between devices, mishandles conditions on a measurement that a device lacks, and accepts no condition on
 * the device itself. So the filters are first simplified for each device, using its tags and its missing measurements,
 * and devices with equal series and equal remaining filters share a query.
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
import { type ConditionContext, whereClause } from '../sql/conditions.ts';
import { quotePath } from '../sql/literals.ts';
import type { SqlColumn } from '../sql/predicates.ts';
import type { Device, Series, Tree } from './schema.ts';

export interface DeviceSet {
  readonly devices: readonly Device[];
  readonly series: ReadonlyMap<string, Series>;
  /** The filters that remain for these devices. They refer only to the time and to the columns in `series`. */
  readonly filters: readonly ColumnFilter[];
}

const MAX_DEVICES_PER_SET = 1000;

export function deviceSetsOf(tree: Tree, filters: readonly ColumnFilter[]): DeviceSet[] {
  const specialise = filters.map((filter) => specialiser(filter, tree));
  const open = new Map<string, DeviceSet & { devices: Device[] }>();
  const ids = new Map<ColumnFilter, number>();
  const deviceSets: DeviceSet[] = [];
  for (const device of tree.devices) {
    const own = specialise.map((forDevice) => forDevice(device));
    if (own.includes(false)) continue;
    const left = own.filter((filter) => typeof filter !== 'boolean');
    const seriesTypes = [...device.series].map(([column, { sourceType }]) => [column, sourceType]);
    const key = JSON.stringify([seriesTypes, left.map((filter) => structureOf(filter, ids))]);
    let deviceSet = open.get(key);
    if (deviceSet === undefined || deviceSet.devices.length >= MAX_DEVICES_PER_SET) {
      deviceSet = { devices: [], series: device.series, filters: left };
      open.set(key, deviceSet);
      deviceSets.push(deviceSet);
    }
    deviceSet.devices.push(device);
  }
  return deviceSets;
}

/** The most devices that are queried one by one, where IoTDB would answer a query over several of them wrongly. */
export const MAX_SINGLE_DEVICE_QUERIES = 256;

export function singleDevicesOf(deviceSet: DeviceSet): DeviceSet[] {
  return deviceSet.devices.map((device) => ({ ...deviceSet, devices: [device] }));
}

/** Returns a filter's AND/OR structure with an id in place of each predicate, as a key for comparing filters. */
function structureOf(filter: ColumnFilter, ids: Map<ColumnFilter, number>): unknown {
  if ('operands' in filter) return [filter.kind, filter.operands.map((operand) => structureOf(operand, ids))];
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

/**
 * Chooses series such that every row which passes the filters has a value in at least one of them. These series must be
 * selected, because IoTDB omits a row in which all selected series are NULL.
 */
export function presenceSeriesOf({ filters, series }: DeviceSet): string[] {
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

export function sqlColumn({ schema }: Tree, deviceSet: DeviceSet, name: string): SqlColumn {
  const series = deviceSet.series.get(name);
  if (series === undefined) return { ...schema.columns[0], sql: 'time' };
  return { name, type: series.type, category: 'field', sql: series.sql };
}

/** Prints a SELECT over a set of devices. `tail` holds the clauses between WHERE and ALIGN BY DEVICE. */
export function selectSql(tree: Tree, deviceSet: DeviceSet, list: readonly string[], tail = ''): string {
  const conditionContext: ConditionContext = {
    dialect: 'tree',
    faults: tree.faults,
    column: (name) => (tree.mixed.has(name) ? undefined : sqlColumn(tree, deviceSet, name)),
  };
  const wide = tree.form.kind === 'wide';
  const from = wide ? 'root' : deviceSet.devices.map(({ path }) => quotePath(path)).join(', ');
  const items = list.map((item, i) => `${item} AS c${i}`).join(', ');
  return `SELECT ${items} FROM ${from}${whereClause(deviceSet.filters, conditionContext)}${tail}${wide ? '' : ' ALIGN BY DEVICE'}`;
}

/** Returns the position, in the result blocks of a `selectSql` query, of a select item or of the Device column. */
export function indexIn({ columns }: Header, item: number | 'Device'): number {
  const name = item === 'Device' ? item : `c${item}`;
  const column = columns.find((candidate) => candidate.name === name);
  if (column !== undefined) return column.index;
  throw new SqlError(SqlState.undefinedColumn, 'IoTDB left a series out of its answer', {
    detail: 'The series was deleted, or the privilege to read it was revoked, after the statement began.',
    hint: 'Run the statement again.',
  });
}

/** Builds a function that converts a result's device paths into one vector for each tag column of the table. */
export function tagsReader(
  { form }: Tree,
  { devices }: DeviceSet,
): (paths: Vector, length: number) => readonly Vector[] {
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
