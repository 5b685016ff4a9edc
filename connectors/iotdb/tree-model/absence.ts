import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Context } from '../../contract/index.ts';
import { type PathPattern, quoteNode, splitPath, unquoteNode } from '../../tree/index.ts';
import type { Client } from '../rpc/client.ts';

/**
 * Builds the error for a path pattern that matched no series. IoTDB returns the same empty result for a missing
 * privilege, database or device, so further queries are needed to tell which is the cause.
 */
export async function explainAbsence(client: Client, pattern: PathPattern, context: Context): Promise<SqlError> {
  const { user } = client.settings;
  const privileges = await client.list(`LIST PRIVILEGES OF USER ${quoteNode(user)}`, context).catch(() => undefined);
  const mayRead = privileges?.rows.some(
    (row) => /(READ|WRITE)_DATA|ALL/.test(String(row.privileges)) && mayMeet(String(row.path ?? row.scope), pattern),
  );
  if (mayRead === false && user !== 'root') {
    return new SqlError(SqlState.insufficientPrivilege, `permission denied by IoTDB to read "${pattern.text}"`, {
      detail: `User "${user}" has no READ_DATA privilege on any such path.`,
      hint: 'Grant the privilege to the mapped user.',
    });
  }
  const databases = await client.list('SHOW DATABASES', context).catch(() => undefined);
  if (databases?.rows.some((row) => mayMeet(`${row.database}.**`, pattern)) === false) {
    return new SqlError(SqlState.invalidCatalogName, `IoTDB has no database that holds "${pattern.text}"`, {
      hint: 'SHOW DATABASES in IoTDB lists them.',
    });
  }
  return new SqlError(SqlState.undefinedTable, `IoTDB has no device that matches "${pattern.text}"`, {
    hint: 'Paths keep their letter case. To take every device below a path, end it in ".**".',
  });
}

/** Whether two path patterns may overlap: false only if they differ at a level before either has a wildcard. */
function mayMeet(other: string, { nodes }: PathPattern): boolean {
  for (const [i, node] of splitPath(other).entries()) {
    if (i >= nodes.length || node.includes('*') || nodes[i].includes('*')) return true;
    if (unquoteNode(node) !== unquoteNode(nodes[i])) return false;
  }
  return true;
}
