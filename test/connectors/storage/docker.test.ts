/**
 * Tests the parts of docker/ that run without Docker: the compose file's init file, the health check and the
 * dashboard's SQL.
 */
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { writeDemoSet } from '../../../connectors/tsfile/demo.ts';
import { startTestGateway, type TestGateway, temporaryFolder } from '../../support/gateway.ts';
import { projectRoot } from '../../support/shared.ts';

const inDocker = (name: string) => join(projectRoot, 'docker', name);
const password = "Grafana's own";
let gateway: TestGateway;

beforeAll(async () => {
  const [demo, dataDir] = [temporaryFolder(), temporaryFolder()];
  await writeDemoSet(demo);
  const flags = { sources: [demo], dataDir, init: inDocker('init.sql'), metricsPort: 0 };
  await (await startTestGateway({ ...flags, env: { GRAFANA_PASSWORD: 'an earlier one' } })).stop();
  gateway = await startTestGateway({ ...flags, env: { GRAFANA_PASSWORD: password } });
});
afterAll(() => gateway?.stop());

test("Grafana's role gets rows for each query of the dashboard, and cannot write", async () => {
  const grafana = await gateway.connect({ user: 'grafana', password });
  const { time, templating, panels } = JSON.parse(readFileSync(inDocker('grafana/dashboards/meters.json'), 'utf8'));
  const devices = (await grafana.query(templating.list[0].query)).rows.map(({ device }) => `'${device}'`);
  expect(devices).toHaveLength(6);
  const counts = [];
  for (const { targets } of panels) {
    const sql = targets[0].rawSql
      .replace('$__timeGroupAlias(time, $__interval)', 'floor(extract(epoch from time)/3600)*3600 AS "time"')
      .replace('$__timeFilter(time)', `time BETWEEN '${time.from}' AND '${time.to}'`)
      .replace('$device', devices.join());
    counts.push((await grafana.query(sql)).rowCount);
  }
  expect(counts).toEqual([72 * 6, 72 * 3, 6]);
  await expect(grafana.query('INSERT INTO meters (time) VALUES (now())')).rejects.toMatchObject({ code: '42501' });
});

test('compose publishes ports on loopback alone', () => {
  const ports = readFileSync(inDocker('compose.yaml'), 'utf8').match(/(?<=- )\S*\d+:\d+$/gm);
  expect(ports).toEqual(['127.0.0.1:15432:15432', '127.0.0.1:3000:3000']);
});

test('the health check passes while the gateway serves, and fails after', async () => {
  const env = { TSGATE_HOST: '0.0.0.0', TSGATE_METRICS_PORT: String(gateway.metricsPort) };
  const check = () => promisify(execFile)(process.execPath, [inDocker('health.mjs')], { env });
  await check();
  await gateway.stop();
  await expect(check()).rejects.toMatchObject({ code: 1 });
});
