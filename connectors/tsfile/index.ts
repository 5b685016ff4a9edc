import { resolve } from 'node:path';
import type { Connector, Logger, Server } from '../contract/index.ts';
import { isLongForm } from '../tree/index.ts';
import { optionSpecs } from './options.ts';
import { Pool } from './scan/workers/pool.ts';
import { createStore } from './store/index.ts';
import { DatasetCache } from './table/dataset-cache.ts';
import { listTables, withoutDamage } from './table/list-tables.ts';
import { parseReadOptions } from './table/read-options.ts';
import { requireFiles } from './table/stored-tables.ts';
import { openTable, type Services } from './tsfile-table.ts';

export interface TsFileConnectorOptions {
  /** The paths, globs and URLs that a table's `path` option may refer to. */
  readonly allow: readonly string[];
  /** The number of worker threads that scan files. With 0, scans run on the calling thread. */
  readonly workers: number;
  readonly log: Logger;
}

/** Opening a table with at least this many rows starts the worker threads early. Smaller tables seldom need them. */
const ROWS_WORTH_THREADS = 200_000;
const ROWS_WORTH_WARM_UP = 3_000_000;
const DEFAULT_SERVER: Server = { options: {}, credentials: { user: undefined, password: undefined } };
const URL_SCHEME = /^([a-z][a-z0-9+.-]*):\/\//i;
const STORAGE_SCHEME = /^(file|hdfs|s3[an]?)$/i;

export function createTsFileConnector({ allow, workers, log }: TsFileConnectorOptions): Connector {
  const services: Services = {
    datasets: new DatasetCache(allow),
    pool: new Pool(workers, log),
    store: createStore({ log }),
  };
  return {
    name: 'tsfile',
    options: optionSpecs,

    parseSource(source) {
      const scheme = URL_SCHEME.exec(source)?.[1];
      if (scheme !== undefined && !STORAGE_SCHEME.test(scheme)) return undefined;
      // A relative path is made absolute, because the table definition is stored and the gateway may later start in
      // another folder.
      const path = scheme !== undefined || source === '' || /^file:\//i.test(source) ? source : resolve(source);
      return { remoteSchema: path, options: { path } };
    },

    async listTables(server, remoteSchema, options, context) {
      const path = options.path ?? remoteSchema;
      const readOptions = parseReadOptions(options);
      const snapshot = await services.datasets.at(path, server, readOptions.timeEncoding).snapshot(context.signal);
      if (snapshot.listing.kind !== 'folder') {
        requireFiles(path, snapshot, 'Give a TsFile, a folder or a glob of them, or an IoTDB data directory.');
      }
      const isLenient = context.lenient && readOptions.database === undefined;
      return listTables(isLenient ? withoutDamage(snapshot, context) : snapshot, readOptions, { ...options, path });
    },

    revision: (server, remoteSchema, options, { signal }) =>
      services.datasets
        .at(options.path ?? remoteSchema, server, parseReadOptions(options).timeEncoding)
        .snapshot(signal),

    async prepare({ remoteSchema: path, options }, context) {
      const source = services.datasets.at(path, DEFAULT_SERVER, undefined);
      if (source.storage.remote) return false;
      const snapshot = await source.snapshot(context.signal);
      for (const listed of listTables(snapshot, parseReadOptions(options), options)) {
        const table = await openTable(
          services,
          { server: DEFAULT_SERVER, options: listed.options, columns: [] },
          context,
        );
        if (table.rows < ROWS_WORTH_WARM_UP) continue;
        services.pool.warm();
        return true;
      }
      return false;
    },

    async open(definition, context) {
      const table = await openTable(services, definition, context);
      if (table.rows >= ROWS_WORTH_THREADS) services.pool.warm();
      return isLongForm(definition.options) ? table.lengthened() : table;
    },

    commit: (changes, context) => services.store.commit(changes, context),

    async close() {
      await services.store.close();
      await services.pool.close();
    },
  };
}
