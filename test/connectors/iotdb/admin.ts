import { Client } from '../../../connectors/iotdb/rpc/client.ts';
import { Nodes } from '../../../connectors/iotdb/rpc/nodes.ts';
import { contextOf, silent } from './connector.ts';

/**
 * Connects to IoTDB as root. `table` and `tree` run statements in that dialect, and return the last statement's rows.
 */
export function administer(port, tls = undefined) {
  const nodes = new Nodes(silent);
  const settings = { endpoints: [{ host: '127.0.0.1', port }], tls, user: 'root', password: 'root', timeoutMs: 0 };
  const runner =
    (dialect) =>
    async (...statements) => {
      const client = new Client(nodes, { ...settings, dialect }, silent);
      let rows = [];
      for (const sql of statements) ({ rows } = await client.list(sql, contextOf()));
      return rows;
    };
  const release = async () => {
    const client = new Client(nodes, { ...settings, dialect: 'tree' }, silent);
    return client.release(await client.server(contextOf()), contextOf());
  };
  return { table: runner('table'), tree: runner('tree'), release, close: () => nodes.close() };
}
