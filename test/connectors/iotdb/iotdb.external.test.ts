/** Runs the tests in `real/` against one shared IoTDB server, because a server is slow to start. */
import { afterAll, afterEach, beforeAll } from 'vitest';
import { exactness } from './real/exactness.ts';
import { faults } from './real/faults.ts';
import { large } from './real/large.ts';
import { manual } from './real/manual.ts';
import { mapping } from './real/mapping.ts';
import { pushdown } from './real/pushdown.ts';
import { safety } from './real/safety.ts';
import { serverFaults } from './real/server-faults.ts';
import { suite } from './real/suite.ts';
import { openWorld } from './real/world.ts';
import { writing } from './real/writing.ts';
import { freePorts, startIotdb } from './server.ts';

const world = {};
beforeAll(async () => {
  const running = Number(process.env.TSGATE_TEST_IOTDB_PORT);
  const port = running || (await freePorts());
  if (!running) world.stopServer = await startIotdb(port);
  Object.assign(world, await openWorld(port));
});
afterEach(() => world.sql.run('ROLLBACK'));
afterAll(async () => {
  await world.close?.();
  await world.stopServer?.();
});

for (const define of [mapping, pushdown, large, writing, faults, safety, manual, exactness, suite, serverFaults])
  define(world);
