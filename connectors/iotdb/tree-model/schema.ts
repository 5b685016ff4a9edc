import { type DataType, SqlError, SqlState, type TableSchema } from '../../../columnar/index.ts';
import type { Context } from '../../contract/index.ts';
import {
  columnOfSeries,
  commonType,
  isBackquoted,
  type PathPattern,
  splitSeriesPath,
  type TreeForm,
  tagsOfDevice,
  treeColumns,
} from '../../tree/index.ts';
import { type Faults, faultsOf } from '../faults.ts';
import type { Client } from '../rpc/client.ts';
import { quotePathNode, quoteRelativePath } from '../sql/literals.ts';
import { dataTypeOf, isSourceType, type SourceType } from '../types.ts';
import { explainAbsence } from './absence.ts';

export interface Series {
  readonly device: string;
  readonly measurement: string;
  readonly sourceType: SourceType;
  readonly type: DataType;
  /** The quoted path of the series, relative to the path of the `Device` that holds the series. */
  readonly sql: string;
}

/** A set of series that forms one row per timestamp. In the wide form, the only device is `root`, with every series. */
export interface Device {
  readonly path: string;
  readonly tags: readonly (string | null)[];
  /** The device's series, keyed by column name. */
  readonly series: ReadonlyMap<string, Series>;
}

export interface Tree {
  readonly form: TreeForm;
  readonly pattern: PathPattern;
  readonly schema: TableSchema;
  readonly devices: readonly Device[];
  /** The names of the columns whose type differs between devices. */
  readonly mixed: ReadonlySet<string>;
  readonly faults: Faults;
  readonly maxRequestBytes: number;
}

/**
 * Prints a device pattern for IoTDB, which accepts a wildcard only at either end of a path level. A level that contains
 * a wildcard is therefore sent as `*`, and the caller matches the returned paths against the full pattern.
 */
export function patternSql({ nodes, text }: PathPattern): string {
  if (nodes[0] !== 'root' || nodes.length < 2) {
    throw new SqlError(SqlState.fdwInvalidAttributeValue, `invalid value "${text}" for option "devices"`, {
      hint: 'Start at root and name the devices below it, as in root.plant.** or root.plant.*.pump.',
    });
  }
  const rest = nodes.slice(1).map((node) => {
    if (isBackquoted(node) || !node.includes('*')) return quotePathNode(node);
    return node === '**' ? node : '*';
  });
  return ['root', ...rest].join('.');
}

/**
 * Discovers the series that match a pattern, from the result columns of a query that returns no rows. Unlike SHOW
 * TIMESERIES, such a query lists exactly the series that the user may read, and needs no further privilege.
 */
export async function describeTree(
  client: Client,
  pattern: PathPattern,
  form: TreeForm,
  context: Context,
): Promise<Tree> {
  const header = await client.describe(`SELECT * FROM ${patternSql(pattern)} WHERE time < 0 AND time > 0`, context);
  const wide = form.kind === 'wide';
  const matches = new Map<string, boolean>();
  const devices = new Map<string, Map<string, Series>>();
  const types = new Map<string, DataType>();
  const mixed = new Set<string>();
  for (const { name, type: sourceType } of header.columns.toSorted((a, b) => (a.name < b.name ? -1 : 1))) {
    const place = splitSeriesPath(name);
    if (place === undefined || !isSourceType(sourceType)) continue;
    if (!matches.has(place.device)) matches.set(place.device, pattern.matches(place.device));
    if (!matches.get(place.device)) continue;
    const column = columnOfSeries(form, place.device, place.measurement);
    const type = dataTypeOf(sourceType);
    const sql = wide ? quoteRelativePath(name) : quotePathNode(place.measurement);
    const path = wide ? 'root' : place.device;
    devices.set(path, (devices.get(path) ?? new Map()).set(column, { ...place, sourceType, type, sql }));
    const earlier = types.get(column) ?? type;
    if (earlier !== type) mixed.add(column);
    types.set(column, commonType(earlier, type) ?? earlier);
  }
  if (devices.size === 0) throw await explainAbsence(client, pattern, context);
  return {
    form,
    pattern,
    mixed,
    faults: faultsOf(await client.release(header.server, context)),
    maxRequestBytes: header.server.maxRequestBytes,
    schema: { columns: treeColumns(form, types), precision: header.server.precision },
    devices: [...devices].map(([path, series]) => ({ path, series, tags: tagsOfDevice(form, path) })),
  };
}
