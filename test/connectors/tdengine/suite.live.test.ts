import { connectorSuite, insertRows } from '../../sql/suite/index.ts';
import { td, useDatabases, useGateway } from './live.ts';

const database = 'tsgate_suite';
const FIELDS = 'current FLOAT, voltage INT, phase DOUBLE, ok BOOL, energy BIGINT';

useDatabases({ [database]: 'KEEP 36500 VGROUPS 2 STT_TRIGGER 1 MINROWS 10' });
const live = useGateway();

const declines = {
  floatComparison: 'TDengine compares floats with a tolerance',
  fieldPattern: "TDengine's LIKE ignores case, so only prefixes are exact",
};

const mapping = (table: string) => ({ connection: live.gateway.login, server: 'td', options: { database, table } });

connectorSuite('a TDengine super table, partly on disk', {
  declines,
  async setUp({ history }) {
    await td.execute(`CREATE STABLE ${database}.meters (\`time\` TIMESTAMP, ${FIELDS}, note NCHAR(16))
      TAGS (site NCHAR(16), device VARCHAR(32))`);
    await live.map('meters', { database, table: 'meters' });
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
  declines: { ...declines, groupByTime: 'nearly every row of one table would be a group, so a scan is faster' },
  async setUp({ rows }) {
    await td.execute(`CREATE TABLE ${database}.plain
      (\`time\` TIMESTAMP, device VARCHAR(32) PRIMARY KEY, site NCHAR(16), ${FIELDS}, note VARCHAR(32))`);
    await live.map('plain', { database, table: 'plain' });
    await insertRows(live.client, 'plain', rows);
    await td.execute(`FLUSH DATABASE ${database}`);
    return mapping('plain');
  },
});
