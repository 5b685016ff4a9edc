import { columnsOnly } from '../common/columns-only.ts';
import { required } from '../common/options.ts';
import type { Connector, Logger, Options, Server } from '../contract/index.ts';
import { mappingKind, optionSpecs, parseSource, readServer } from './options.ts';
import { QueryTables } from './query/table.ts';
import { Client } from './rpc/client.ts';
import { Nodes } from './rpc/nodes.ts';
import { createTable } from './table-model/create.ts';
import { listDatabase, type TableName } from './table-model/schema.ts';
import { openTable } from './table-model/table.ts';
import { listTree, openTree } from './tree-model/table.ts';
import type { Dialect } from './types.ts';
import { commitChanges } from './write/commit.ts';

export function createIotdbConnector({ log }: { readonly log: Logger }): Connector {
  const nodes = new Nodes(log);
  const queries = new QueryTables();
  const clientOf = (server: Server, dialect: Dialect) => new Client(nodes, { ...readServer(server), dialect }, log);
  return {
    name: 'iotdb',
    options: optionSpecs,
    parseSource,
    async listTables(server, remoteSchema, options, context) {
      if (/^root(\.|$)/.test(remoteSchema)) return listTree(clientOf(server, 'tree'), remoteSchema, options, context);
      const tables = await listDatabase(clientOf(server, 'table'), remoteSchema, context);
      // The command-line flag --option applies to every SOURCE argument, so options of the tree model may arrive here
      // although they are meant for another source. They are removed from the options of these table-model tables.
      const { form: _form, devices: _devices, delta_object_name: _levels, ...shared } = options;
      return tables.map((table) => ({
        ...table,
        options: { ...(context.lenient ? shared : options), ...table.options },
      }));
    },
    async open(definition, context) {
      const { server, options } = definition;
      switch (mappingKind(options)) {
        case 'query':
          return columnsOnly(await queries.open(clientOf(server, 'table'), definition, context));
        case 'devices':
          return openTree(clientOf(server, 'tree'), options, context);
        case 'table':
          return columnsOnly(await openTable(clientOf(server, 'table'), tableNameOf(options), context));
      }
    },
    async create({ server, options, columns }, context) {
      if (mappingKind(options) === 'table')
        await createTable(clientOf(server, 'table'), tableNameOf(options), columns, context);
    },
    commit: commitChanges,
    close: async () => nodes.close(),
  };
}

function tableNameOf(options: Options): TableName {
  const hint = "Write OPTIONS (database 'factory', table 'pumps').";
  const [database, table] = ['database', 'table'].map((name) => required(options, name, hint).toLowerCase());
  return { database, table };
}
