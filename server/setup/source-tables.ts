/** Chooses the schema and name of each table that the SOURCE arguments provide. */
import { existsSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import type { Options } from '../../connectors/contract/index.ts';
import type { Source } from './source-argument.ts';

export interface ListedTable {
  readonly source: Source;
  readonly server: string;
  readonly name: string;
  readonly database: string | null;
  readonly options: Options;
}

export interface PlacedTable extends ListedTable {
  readonly schema: string;
  /** The sources that hold parts of the table. */
  readonly sources: readonly Source[];
}

/**
 * Assigns each table its schema and name. Several paths that hold the same table, as when a shell expands `*.tsfile`,
 * are combined into one glob, which is passed to `allow`. Other tables that share a name are reported to `onClash`, and left out.
 */
export function placeTables(
  listed: readonly ListedTable[],
  allow: (glob: string) => void,
  onClash: (message: string) => void,
): PlacedTable[] {
  const byName = new Map<string, PlacedTable[]>();
  for (const table of listed) {
    const { source, database, name } = table;
    const isShared =
      source.schema !== undefined &&
      listed.some((other) => other !== table && other.source === source && other.name === name);
    const placed = {
      ...table,
      sources: [source],
      schema:
        source.schema ??
        (database !== null && /^(tsgate$|pg_)/.test(database) ? `db_${database}` : database) ??
        'public',
      name: isShared && database !== null ? `${database}_${name}` : name,
    };
    const key = JSON.stringify([placed.schema, placed.name]);
    byName.set(key, [...(byName.get(key) ?? []), placed]);
  }
  return [...byName.values()].flatMap(([first, ...others]) => {
    if (others.length === 0) return first;
    const rest = ({ options }: PlacedTable): string => JSON.stringify({ ...options, path: undefined });
    const paths = [first, ...others].map(
      (table) => (table.database === null && rest(table) === rest(first) && table.options.path) || '',
    );
    if (!paths.every((path) => isAbsolute(path) && existsSync(path))) {
      const both = `"${first.source.shown}" and "${others[0].source.shown}"`;
      onClash(`${both} both have a table "${first.name}". Give each a schema, as in NAME=SOURCE.`);
      return [];
    }
    const path = globOf([...new Set(paths)]);
    allow(path);
    return { ...first, sources: [first, ...others].map(({ source }) => source), options: { ...first.options, path } };
  });
}

function globOf(paths: readonly string[]): string {
  if (paths.length === 1) return paths[0];
  const names = paths.map((path) => path.replaceAll(/[*?[\]{},\\]/g, '\\$&').split('/'));
  const common = names[0].findIndex((name, i) => names.some((other) => other[i] !== name || i === other.length - 1));
  return `${names[0].slice(0, common).join('/')}/{${names.map((other) => other.slice(common).join('/')).join(',')}}`;
}
