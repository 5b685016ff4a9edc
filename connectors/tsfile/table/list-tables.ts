import type { Context, Options, TableListing } from '../../contract/index.ts';
import type { Snapshot } from './dataset.ts';
import type { ReadOptions } from './read-options.ts';
import { groupBy } from './spans.ts';
import { defaultName, filesOfDatabase, findName, storedTablesOf } from './stored-tables.ts';

/**
 * Lists the tables that a path offers: each table-model table, plus one table for all tree-model devices. In an IoTDB
 * data directory this is done per database.
 */
export function listTables(snapshot: Snapshot, readOptions: ReadOptions, options: Options): TableListing[] {
  const { table: _table, form, devices, delta_object_name, ...shared } = options;
  const databases = groupBy(filesOfDatabase(snapshot, readOptions.database), ({ database }) => database);
  return [...databases].flatMap(([database, dataFiles]) => {
    const { tables, hasTree } = storedTablesOf(dataFiles);
    const listing = (name: string, own: Options): TableListing => {
      const all = Object.entries({ ...shared, ...own, database }).filter(([, value]) => value !== undefined);
      return { name, ...(database === undefined ? {} : { database }), options: Object.fromEntries(all) };
    };
    if (readOptions.table !== undefined) {
      const table = findName(tables, readOptions.table);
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

/** Leaves out, with a warning, each database of an IoTDB data directory that has an unreadable file. */
export function withoutDamage(snapshot: Snapshot, context: Context): Snapshot {
  const { dataFiles, errorsByDatabase } = snapshot;
  for (const [database, { message }] of errorsByDatabase) {
    context.warn({ message: `database "${database}" is left out`, detail: message });
  }
  const readable = dataFiles.filter(({ database }) => database === undefined || !errorsByDatabase.has(database));
  return { ...snapshot, dataFiles: readable, errorsByDatabase: new Map() };
}
