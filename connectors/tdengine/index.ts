import { SqlError, SqlState } from '../../columnar/index.ts';
import { columnsOnly } from '../common/columns-only.ts';
import type { ColumnTable, Connector, Context, Logger, Server, TableDefinition } from '../contract/index.ts';
import { ReleaseCache } from '../remote/faults.ts';
import { ConnectionPool } from '../remote/pool.ts';
import { endpointKey, endpointOf, parseSource, queryTimeout } from './address.ts';
import { createTable } from './catalog/create.ts';
import { describeTable } from './catalog/describe.ts';
import { listTables } from './catalog/list.ts';
import { Client } from './client/client.ts';
import type { Socket } from './client/socket.ts';
import { mappingKind, optionSpecs, tableNameOf } from './options.ts';
import { planAggregate } from './read/aggregate.ts';
import { openQuery } from './read/query-table.ts';
import { planScan } from './read/scan.ts';
import { virtualTable } from './read/virtual-table.ts';
import { classify } from './sql/where.ts';
import { describeTopic } from './topic/describe.ts';
import { readLimitsOf, subscriptionOf } from './topic/settings.ts';
import { SharedConsumer } from './topic/shared-consumer.ts';
import { topicTable } from './topic/topic-table.ts';
import { changeTargetOf } from './write/change-target.ts';
import { commitChanges } from './write/commit.ts';
import { StoredTarget, tableIdentity } from './write/target.ts';

/** Creates the connector for TDengine 3.3.6 or later, which is reached through taosAdapter's WebSocket API. */
export function createTdengineConnector({ log }: { readonly log: Logger }): Connector {
  const pool = new ConnectionPool<Socket>();
  const releases = new ReleaseCache();
  const sharedConsumers = new Map<string, SharedConsumer>();

  const clientFor = (server: Server, database?: string): Client =>
    new Client(pool, { ...endpointOf(server), database }, queryTimeout(server), log, releases);

  async function openStored({ server, options }: TableDefinition, context: Context): Promise<ColumnTable> {
    const { database, table } = tableNameOf(options);
    const client = clientFor(server);
    const storedTable = await describeTable(client, database, table, context);
    if (storedTable.isVirtual) return virtualTable(client, storedTable);
    return {
      schema: storedTable.schema,
      identity: tableIdentity(client, storedTable),
      classify: (filter) => classify(filter, storedTable),
      scan: (request) => planScan(client, storedTable, request),
      aggregate: (request) => planAggregate(client, storedTable, request),
      writeTarget: (columns, writing) => StoredTarget.open(client, storedTable, columns, writing),
      changeTarget: async (columns, changing) =>
        changeTargetOf(await StoredTarget.open(client, storedTable, columns, changing)),
    };
  }

  async function openTopic({ server, options }: TableDefinition, context: Context): Promise<ColumnTable> {
    const [subscription, limits] = [subscriptionOf(options), readLimitsOf(options)];
    const client = clientFor(server);
    const topic = await describeTopic(client, subscription.topic, context);
    const key = JSON.stringify([endpointKey(client.endpoint), subscription.topic, topic.created, subscription.groupId]);
    const sharedConsumer = (): SharedConsumer => {
      for (const [other, { closed }] of sharedConsumers) if (closed) sharedConsumers.delete(other);
      const found = sharedConsumers.get(key) ?? new SharedConsumer(client, subscription, log);
      sharedConsumers.set(key, found);
      return found;
    };
    return topicTable({ client, topic, subscription, limits, sharedConsumer });
  }

  return {
    name: 'tdengine',
    options: optionSpecs,
    parseSource,
    listTables: async (server, database, options, context) => listTables(clientFor(server), database, options, context),
    async open(definition, context) {
      const { server, options } = definition;
      const kind = mappingKind(options);
      if (kind === 'query')
        return columnsOnly(
          await openQuery(clientFor(server, options.database || undefined), options.query ?? '', context),
        );
      return columnsOnly(await (kind === 'topic' ? openTopic : openStored)(definition, context));
    },
    async create(definition, context) {
      if (mappingKind(definition.options) === 'table')
        return createTable(clientFor(definition.server), definition, context);
      throw new SqlError(SqlState.fdwInvalidOptionName, 'option "create" needs the option "table"');
    },
    commit: commitChanges,
    subscriptions: () => [...sharedConsumers.values()].filter(({ closed }) => !closed),
    async close() {
      for (const sharedConsumer of sharedConsumers.values()) sharedConsumer.close();
      pool.close();
    },
  };
}
