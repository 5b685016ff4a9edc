/** Decides which table a definition means, and makes its view. */

import { type Precision, SqlError, SqlState, type Warning } from '../../../columnar/index.ts';
import { choice, type DeclaredColumn } from '../../contract/index.ts';
import type { TreeForm } from '../../tree/index.ts';
import type { Mapping } from '../options.ts';
import type { QueryColumn } from '../scan/task.ts';
import { type Contents, contentsOf, databasesOf, defaultName, findName, listNames, membersOf } from './contents.ts';
import { precisionOfPartitions } from './precision.ts';
import type { Member, Snapshot } from './source.ts';
import { tableView } from './table-view.ts';
import { treeView } from './tree-view.ts';
import type { View } from './view.ts';
import { patternWarnings, warningsOf } from './warnings.ts';

export type Model =
  { readonly kind: 'table'; readonly table: string } | { readonly kind: 'tree'; readonly form: TreeForm };

export interface Resolved {
  readonly model: Model;
  readonly view: View;
  /** False where no file holds the table. */
  readonly stored: boolean;
  /** True where all files are tsgate's own. */
  readonly ours: boolean;
  readonly dataDirectory: boolean;
  /** For a table that does not say. */
  readonly precision: Precision;
  readonly warnings: readonly Warning[];
}

const MOST_RESOLVED = 64;

/** What a column list says of the model, where neither the options nor the files do. */
type Leaning = Model['kind'] | undefined;

export function resolveTable(snapshot: Snapshot, mapping: Mapping, declared: readonly DeclaredColumn[]): Resolved {
  let leaning: Leaning;
  if (declared.some(({ options }) => options.category !== undefined)) leaning = 'table';
  else if (declared.some(({ name }) => name.toLowerCase() === 'device_name')) leaning = 'tree';
  const { table, database, treeOption, form, devices } = mapping;
  const key = JSON.stringify([table, database, treeOption, form, devices?.text, leaning, declared.length > 0]);
  let resolved = snapshot.tables.get(key);
  if (resolved === undefined) {
    resolved = resolveAnew(snapshot, mapping, leaning, declared.length > 0);
    if (snapshot.tables.size >= MOST_RESOLVED) snapshot.tables.clear();
    snapshot.tables.set(key, resolved);
  }
  return resolved;
}

function resolveAnew(snapshot: Snapshot, mapping: Mapping, leaning: Leaning, declared: boolean): Resolved {
  const members = membersOf(snapshot, mapping.database);
  const contents = contentsOf(members);
  const ours = members.every(({ own }) => own);
  const model = chooseModel(snapshot, mapping, contents, leaning, declared);
  const stored = model.kind === 'tree' ? contents.hasTree : contents.tables.includes(model.table);
  const holdsOthers = contents.hasTree || contents.tables.length > 0;
  if (!stored && (declared ? holdsOthers && !ours : holdsOthers || model.kind === 'table')) {
    throw notThere(snapshot, mapping, model, contents);
  }
  if (model.kind === 'table') requireOneDatabase(members, model.table);
  const view = model.kind === 'tree' ? treeView(members, model.form, mapping.devices) : tableView(members, model.table);
  const dataDirectory = databasesOf(snapshot.members).length > 0;
  // The other databases may be another server's, so they count only where this one's files do not tell.
  const precision = dataDirectory && (precisionOfPartitions(members) ?? precisionOfPartitions(snapshot.members));
  const warnings = [...warningsOf(members, snapshot.unlisted), ...patternWarnings(members, mapping.devices)];
  return { model, view, stored, ours, dataDirectory, precision: precision || 'ms', warnings };
}

function chooseModel(
  snapshot: Snapshot,
  mapping: Mapping,
  contents: Contents,
  leaning: Leaning,
  declared: boolean,
): Model {
  const { tables, hasTree } = contents;
  const tree: Model = { kind: 'tree', form: mapping.form };
  if (mapping.table !== undefined) {
    if (mapping.treeOption !== undefined) {
      throw new SqlError(
        SqlState.fdwInvalidOptionName,
        `option "${mapping.treeOption}" cannot go with option "table"`,
        {
          hint: 'The option table names a table of the table model; form, devices and delta_object_name are for the tree model.',
        },
      );
    }
    if (mapping.table === '') throw new SqlError(SqlState.fdwInvalidAttributeValue, 'option "table" cannot be empty');
    return { kind: 'table', table: findName(tables, mapping.table) ?? mapping.table };
  }
  if (mapping.treeOption !== undefined || (hasTree && (tables.length === 0 || leaning === 'tree'))) return tree;
  if (tables.length === 1 && !hasTree) return { kind: 'table', table: tables[0] };
  const ofFolder = defaultName(snapshot).toLowerCase();
  if (tables.length === 0) return leaning === 'tree' || !declared ? tree : { kind: 'table', table: ofFolder };
  // A table that was begun without the option keeps its meaning when others are written beside it.
  if (declared && tables.includes(ofFolder)) return { kind: 'table', table: ofFolder };
  throw new SqlError(SqlState.fdwOptionNameNotFound, `option "table" is required for "${snapshot.listing.root}"`, {
    detail: describe(contents),
    hint: `Name one with the option table${hasTree ? `, or choose the tree with form 'narrow'` : ''}.`,
  });
}

function describe({ tables, hasTree }: Contents): string {
  const named = tables.length === 0 ? [] : [`the ${tables.length === 1 ? 'table' : 'tables'} ${listNames(tables)}`];
  return `It holds ${[...named, ...(hasTree ? ['devices of the tree model'] : [])].join(', and ') || 'no data yet'}.`;
}

function notThere({ listing }: Snapshot, mapping: Mapping, model: Model, contents: Contents): SqlError {
  const detail = describe(contents);
  if (model.kind === 'table') {
    return new SqlError(SqlState.undefinedTable, `table "${model.table}" does not exist in "${listing.root}"`, {
      detail,
      hint: 'Correct the option table, or leave it out for the tree model.',
    });
  }
  return new SqlError(SqlState.fdwInvalidOptionName, `"${listing.root}" holds no data of the tree model`, {
    detail,
    hint: `Leave out the option ${mapping.treeOption}, or with Spark's syntax write USING tsfile.`,
  });
}

function requireOneDatabase(members: readonly Member[], table: string): void {
  const placed = members.filter(({ database }) => database !== undefined);
  const holders = databasesOf(placed.filter((member) => contentsOf([member]).tables.includes(table)));
  if (holders.length <= 1) return;
  throw new SqlError(SqlState.fdwOptionNameNotFound, `option "database" is required for table "${table}"`, {
    hint: `The databases ${listNames(holders)} each have such a table. Name one of them.`,
  });
}

/** The columns of a table that no file holds yet. Unless a category is given for some column, text makes a tag. */
export function declaredColumns(
  model: Model,
  declared: readonly DeclaredColumn[],
  fixed: readonly QueryColumn[],
): QueryColumn[] {
  const categorised = declared.some(({ options }) => options.category !== undefined);
  const taken = new Set(fixed.map(({ name }) => name));
  // A column in another case stands for the fixed one, unless that is declared as well.
  const standsForFixed = (name: string) =>
    taken.has(name) || (taken.has(name.toLowerCase()) && !declared.some((other) => other.name === name.toLowerCase()));
  const others = declared
    .filter(({ name }) => !standsForFixed(name))
    .map(({ name, type, options }): QueryColumn => {
      const category =
        choice(options, 'category', ['tag', 'field']) ?? (!categorised && type === 'text' ? 'tag' : 'field');
      return { name, type, category: model.kind === 'table' ? category : 'field' };
    });
  return [...fixed, ...others];
}
