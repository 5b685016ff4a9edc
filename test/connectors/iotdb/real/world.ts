import { startTestGateway } from '../../../support/gateway.ts';
import { administer } from '../admin.ts';
import { connectTo } from '../connector.ts';
import { openSession } from '../session.ts';

export async function releaseAt(port) {
  const admin = administer(port);
  return admin.release().finally(admin.close);
}

/** What a release offers, which decides the groups of tests that are defined for it. */
export function featuresOf(release) {
  const [major, minor, patch] = release.split('.').map((part) => Number.parseInt(part, 10));
  const hasTables = major >= 2;
  const hasViews = hasTables && (major > 2 || minor > 0 || patch >= 5);
  return { release, hasTables, hasViews, models: hasTables ? ['table', 'tree'] : ['tree'] };
}

/**
 * What the groups of tests share: an IoTDB with the databases `lab` and `root.tree`, and a gateway whose server `main` is that
 * IoTDB. `admin` speaks to IoTDB itself, `source` is the bare connector, and `sql` is a client of the gateway.
 */
export async function openWorld(port, { hasTables }) {
  const urls = `127.0.0.1:${port}`;
  const [admin, source] = [administer(port), connectTo(urls)];
  await removeEarlierRun(admin);
  if (hasTables) await admin.table('CREATE DATABASE lab');
  await admin.tree('CREATE DATABASE root.tree');
  const gateway = await startTestGateway({ allow: [import.meta.dirname], logLevel: 'debug' });
  const sql = await openSession(gateway);
  await sql.createServer('main', { urls });
  const close = () => Promise.all([gateway.stop(), admin.close(), source.close()]);
  return { port, urls, admin, source, gateway, sql, close };
}

/** Drops the databases and users that these tests create, which a server that is kept running has from the last run. */
async function removeEarlierRun(admin) {
  const drop = (dialect, sql) => admin[dialect](sql).catch(() => {});
  for (const name of ['lab', 'shop', 'exact', 'factory', 'made'])
    await drop('table', `DROP DATABASE IF EXISTS ${name}`);
  for (const name of ['tree', 'exact', 'wind']) await drop('tree', `DELETE DATABASE root.${name}`);
  for (const name of ['visitor', 'insider', 'outsider']) await drop('tree', `DROP USER ${name}`);
  await drop('tree', 'UNSET TTL TO root.tree.sink.b');
}
