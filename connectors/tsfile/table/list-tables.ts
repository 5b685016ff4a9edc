import type { Options, TableListing } from '../../contract/index.ts';
import type { Mapping } from '../options.ts';
import { groupBy } from '../scan/spans.ts';
import { contentsOf, defaultName, findName, membersOf } from './contents.ts';
import type { Snapshot } from './source.ts';

/** Each table of the table model, and one table for all devices of the tree model; in a data directory, per database. */
export function listTables(snapshot: Snapshot, mapping: Mapping, options: Options): TableListing[] {
  const { table: _table, form, devices, delta_object_name, ...shared } = options;
  const databases = groupBy(membersOf(snapshot, mapping.database), ({ database }) => database);
  return [...databases].flatMap(([database, members]) => {
    const { tables, hasTree } = contentsOf(members);
    const listing = (name: string, own: Options): TableListing => {
      const all = Object.entries({ ...shared, ...own, database }).filter(([, value]) => value !== undefined);
      return { name, ...(database === undefined ? {} : { database }), options: Object.fromEntries(all) };
    };
    if (mapping.table !== undefined) {
      const table = findName(tables, mapping.table);
      return table === undefined ? [] : [listing(table, { table })];
    }
    const listings = tables.map((table) => listing(table, { table }));
    if (hasTree || (tables.length === 0 && database === undefined)) {
      let name = database ?? defaultName(snapshot);
      while (tables.includes(name)) name += '_tree';
      listings.push(listing(name, { form: form ?? 'narrow', devices, delta_object_name }));
    }
    return listings;
  });
}
