import pg from 'pg';
import { connectorSuite, writeHistory } from '../../sql/suite/index.ts';
import { AS_TEXT, startTestGateway, temporaryFolder } from '../../support/gateway.ts';
import { copyFolder } from './support.ts';

export const optionsOf = (options) =>
  Object.keys(options).length === 0
    ? ''
    : `OPTIONS (${Object.entries(options).map(([name, value]) => `"${name}" ${pg.escapeLiteral(value)}`)})`;

/**
 * Starts a gateway that reaches the remote store as the foreign server `remote`, and local files as the server
 * `tsfile`.
 */
export async function startGatewayFor({ allow, options, credentials }, ...local: string[]) {
  const gateway = await startTestGateway({ allow: [...allow, ...local], logLevel: 'debug' });
  const client = await gateway.connect({ types: AS_TEXT });
  await client.query(`
    CREATE SERVER remote FOREIGN DATA WRAPPER tsfile ${optionsOf(options)};
    CREATE USER MAPPING FOR CURRENT_USER SERVER remote ${optionsOf(credentials)}`);
  return { gateway, client };
}

/** Runs the shared connector suite on a remote store, over overlapping files with deletions. */
export function suiteOn(name: string, fresh) {
  connectorSuite(name, {
    queries: 50,
    async setUp({ history }) {
      const place = fresh();
      const folder = temporaryFolder();
      await writeHistory(folder, history, 'table');
      await copyFolder(place.storage, folder, place.root);
      const { gateway } = await startGatewayFor(place);
      return { connection: gateway.login, server: 'remote', options: { path: place.root }, stop: gateway.stop };
    },
  });
}
