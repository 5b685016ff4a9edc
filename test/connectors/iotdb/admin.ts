import { Client } from '../../../connectors/iotdb/rpc/client.ts';
import { Nodes } from '../../../connectors/iotdb/rpc/nodes.ts';
import { contextOf, silent } from './connector.ts';

/** Runs any statement at a server as root. Each function gives the rows of its last statement. */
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
  return { table: runner('table'), tree: runner('tree'), close: () => nodes.close() };
}
