/**
 * Runs the tests in `real/` against one shared IoTDB server, because a server is slow to start. By default that is a new
 * 2.0.1-beta. TSGATE_TEST_IOTDB_PORT names a running server of any release instead, on loopback and with the login
 * root/root. It must be a scratch server, since the tests drop and create their databases and users.
 */
import { afterAll, afterEach, beforeAll } from 'vitest';
import { changes } from './real/changes.ts';
import { creating } from './real/creating.ts';
import { exactness } from './real/exactness.ts';
import { faults } from './real/faults.ts';
import { large } from './real/large.ts';
import { manual } from './real/manual.ts';
import { mapping } from './real/mapping.ts';
import { pushdown } from './real/pushdown.ts';
import { safety } from './real/safety.ts';
import { serverFaults } from './real/server-faults.ts';
import { sources } from './real/sources.ts';
import { statements } from './real/statements.ts';
import { suite } from './real/suite.ts';
import { featuresOf, openWorld, releaseAt } from './real/world.ts';
import { writing } from './real/writing.ts';
import { freePorts, startIotdb } from './server.ts';

const running = Number(process.env.TSGATE_TEST_IOTDB_PORT);
const world = featuresOf(running ? await releaseAt(running) : '2.0.1-beta');
beforeAll(async () => {
  const port = running || (await freePorts());
  if (!running) world.stopServer = await startIotdb(port);
  Object.assign(world, await openWorld(port, world));
});
afterEach(() => world.sql.run('ROLLBACK'));
afterAll(async () => {
  await world.close?.();
  await world.stopServer?.();
});

const needTables = world.hasTables ? [large, creating, faults, safety, manual] : [];
for (const define of [
  mapping,
  pushdown,
  writing,
  ...needTables,
  exactness,
  changes,
  statements,
  suite,
  sources,
  serverFaults,
])
  define(world);
