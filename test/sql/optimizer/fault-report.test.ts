/** What a client and an operator see of a bug in the optimizer, on a gateway whose printer is made to throw. */
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { optimizerFaults, rowsOf, startTestGateway, temporaryFolder } from '../../support/gateway.ts';
import { suiteData } from '../suite/data.ts';
import { writeRows } from '../suite/tsfiles.ts';

test('the statement is still answered, and the fault is logged and counted', async () => {
  const [data, bug] = [join(temporaryFolder(), 'meters.tsfile'), join(temporaryFolder(), 'bug.cjs')];
  const { rows } = suiteData();
  await writeRows(data, rows);
  writeFileSync(
    bug,
    `const { prototype } = require(${JSON.stringify(createRequire(import.meta.url).resolve('pgsql-deparser'))}).Deparser;
    const { deparseQuery } = prototype;
    prototype.deparseQuery = function () {
      const sql = deparseQuery.call(this);
      if (sql.includes('secret')) throw new TypeError(sql);
      return sql;
    };`,
  );
  const env = { NODE_OPTIONS: `--require ${JSON.stringify(bug)}` };
  const gateway = await startTestGateway({ sources: [data], metricsPort: 0, env });
  onTestFinished(() => gateway.stop());
  const client = await gateway.connect();

  const sql = "SELECT count(*) FROM meters WHERE time::date > '1900-01-01' AND device IS DISTINCT FROM 'secret'";
  expect(await rowsOf(client, sql)).toEqual([[String(rows.length)]]);
  // The rules throw on this one too, but the mistake is the client's.
  await expect(
    client.query("SELECT date_trunc('day'), count(time::date) FROM meters WHERE starts_with(device) GROUP BY 1"),
  ).rejects.toMatchObject({ code: '42883' });

  const metrics = await (await fetch(`http://127.0.0.1:${gateway.metricsPort}/metrics`)).text();
  expect(metrics).toContain('\ntsgate_optimizer_faults_total 1\n');
  const { stderr } = await gateway.stop();
  expect(stderr).not.toContain('secret');
  // Taking the line out of the list keeps the check in `setup.ts` from failing this test.
  expect(optimizerFaults.splice(0).map((line) => JSON.parse(line))).toMatchObject([
    { level: 'error', error: 'TypeError', stack: expect.stringContaining('printQuery') },
  ]);
});
