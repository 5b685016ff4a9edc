import { expect, test } from 'vitest';
import { literal } from '../../../connectors/tdengine/quote.ts';
import { answerFault } from '../../sql/suite/compare.ts';
import { PERIODS, suiteData } from '../../sql/suite/data.ts';
import { generateCase } from '../../sql/suite/generator/index.ts';
import { connectorSuite, insertRows } from '../../sql/suite/index.ts';
import { TablePair } from '../../sql/suite/table-pair.ts';
import { td, useDatabases, useGateway } from './live.ts';

const database = 'tsgate_suite';
const FIELDS = 'current FLOAT, voltage INT, phase DOUBLE, ok BOOL, energy BIGINT';

useDatabases({ [database]: "KEEP 36500 VGROUPS 2 STT_TRIGGER 1 MINROWS 10 DURATION 2d CACHEMODEL 'both'" });
const live = useGateway();

const declines = {
  floatComparison: 'TDengine compares floats with a tolerance',
  fieldPattern: "TDengine's LIKE ignores case, so only prefixes are exact",
};

const mapping = (table: string) => ({ connection: live.gateway.login, server: 'td', options: { database, table } });

/**
 * Adds child tables without rows, which share their tags with those that have rows. One was never written, and the others
 * had rows in every period, which were deleted before or after they reached the disk.
 */
async function addIdleDevices() {
  const rows = PERIODS.map(([start]) => `(${Date.parse(start) + 1}, 9000, -9000, 9000, true, 9000, 'deleted')`).join(
    '',
  );
  await td.execute(
    ...["'north', 'idle'", "'south', 'idle'", "'idle', 'd3'"].map(
      (tags, i) => `CREATE TABLE ${database}.idle${i} USING ${database}.meters TAGS (${tags})`,
    ),
    `INSERT INTO ${database}.idle1 VALUES ${rows} ${database}.idle2 VALUES ${rows}`,
    `DELETE FROM ${database}.idle1`,
    `FLUSH DATABASE ${database}`,
    `DELETE FROM ${database}.idle2`,
  );
}

connectorSuite('a TDengine super table, partly on disk', {
  declines,
  async setUp({ history }) {
    await td.execute(`CREATE STABLE ${database}.meters (\`time\` TIMESTAMP, ${FIELDS}, note NCHAR(16))
      TAGS (site NCHAR(16), device VARCHAR(32))`);
    await live.map('meters', { database, table: 'meters' });
    await addIdleDevices();
    for (const [at, step] of history.entries()) {
      if (step.kind === 'write') await insertRows(live.client, 'meters', step.rows);
      else {
        await td.execute(`DELETE FROM ${database}.meters WHERE site = '${step.site}' AND device = '${step.device}'
          AND \`time\` >= ${step.from} AND \`time\` <= ${step.to}`);
      }
      if (at === 1) await td.execute(`FLUSH DATABASE ${database}`);
    }
    return mapping('meters');
  },
});

connectorSuite('a plain TDengine table with a composite key', {
  cases: false,
  declines: {
    ...declines,
    distinctTags: 'a plain table has only fields, whose distinct values may be as many as its rows',
    groupByTime: 'nearly every row of one table would be a group, so a scan is faster',
  },
  async setUp({ rows }) {
    await td.execute(`CREATE TABLE ${database}.plain
      (\`time\` TIMESTAMP, device VARCHAR(32) PRIMARY KEY, site NCHAR(16), ${FIELDS}, note VARCHAR(32))`);
    await live.map('plain', { database, table: 'plain' });
    await insertRows(live.client, 'plain', rows);
    await td.execute(`FLUSH DATABASE ${database}`);
    return mapping('plain');
  },
});

test("random queries on a virtual super table give a heap copy's answers", { timeout: 600_000 }, async () => {
  const { rows } = suiteData();
  const schema = `(\`time\` TIMESTAMP, ${FIELDS}, note NCHAR(16)) TAGS (site NCHAR(16), device VARCHAR(32))`;
  await td.execute(`CREATE STABLE ${database}.virtual_meters ${schema} VIRTUAL 1`);
  // Each of two super tables holds some of the fields, and has no row where all of those are NULL.
  const halves = { one: ['current', 'voltage', 'phase'], two: ['ok', 'energy', 'note'] };
  const hasValue = (row, names) => names.some((name) => row[name] !== null);
  for (const name of Object.keys(halves)) {
    await td.execute(`CREATE STABLE ${database}.${name} ${schema}`);
    await live.map(name, { database, table: name });
    await insertRows(
      live.client,
      name,
      rows.filter((row) => hasValue(row, halves[name]) || (name === 'two' && !hasValue(row, halves.one))),
    );
  }
  const children = await live.rows(`SELECT DISTINCT site, device, one.tbname, two.tbname
    FROM (SELECT DISTINCT tbname, site, device FROM one) one JOIN (SELECT DISTINCT tbname, device FROM two) two USING (device)`);
  for (const [i, [site, device, ...tables]] of children.entries()) {
    const columns = Object.values(halves).flatMap((names, half) =>
      names.map((name) => `${name} FROM ${database}.${tables[half]}.${name}`),
    );
    await td.execute(
      `CREATE VTABLE ${database}.virtual${i} (${columns}) USING ${database}.virtual_meters TAGS (${[site, device].map(literal)})`,
    );
  }
  const pair = await TablePair.open(mapping('virtual_meters'), rows);
  try {
    for (let seed = 1; seed <= 60; seed++) {
      const given = generateCase(seed);
      const { got, want } = await pair.run(given);
      expect(answerFault(given.sql, got, want), given.sql).toBeUndefined();
    }
  } finally {
    await pair.close();
  }
});
