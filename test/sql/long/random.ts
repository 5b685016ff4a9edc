/** Compares random statements on a foreign table and on its heap copy, at the least cost for each statement. */
import pg from 'pg';
import { optimizerFaults, startTestGateway, temporaryFolder } from '../../support/gateway.ts';
import { answerFault } from '../suite/compare.ts';
import { FIELDS, suiteData } from '../suite/data.ts';
import { generateCase } from '../suite/generator/index.ts';
import { generateWideCase } from '../suite/generator/wide.ts';
import { insertRows } from '../suite/insert.ts';
import { TablePair } from '../suite/table-pair.ts';

/** The share of the suite's rows that is kept is one in this many. */
const THINNING = 7;
const REPORT_EVERY = 500;
const DATABASE = 'tsgate_random';

const optionList = (options: object) =>
  Object.entries(options).map(([name, value]) => `${name} ${pg.escapeLiteral(value)}`);

/** Makes a new, empty table in a server's database `tsgate_random`, and returns the options that map it. */
async function serverTable(client: pg.Client, url: URL) {
  const wrapper = url.protocol.slice(0, -1);
  const login = { user: decodeURIComponent(url.username), password: decodeURIComponent(url.password) };
  const address = wrapper === 'tdengine' ? { url: `ws://${url.host}` } : { host: url.hostname, port: url.port };
  const table = `meters_${Date.now()}`;
  await client.query(`
    CREATE SERVER live FOREIGN DATA WRAPPER ${pg.escapeIdentifier(wrapper)} OPTIONS (${optionList(address)});
    CREATE USER MAPPING FOR PUBLIC SERVER live OPTIONS (${optionList(login)})`);
  if (wrapper !== 'tdengine') return { database: DATABASE, table, create: 'true' };
  for (const body of [
    `CREATE DATABASE IF NOT EXISTS ${DATABASE} KEEP 36500 BUFFER 16 VGROUPS 2`,
    `CREATE STABLE ${DATABASE}.${table} (\`time\` TIMESTAMP, current FLOAT, voltage INT, phase DOUBLE, ok BOOL, energy BIGINT,
      note NCHAR(16)) TAGS (site NCHAR(16), device VARCHAR(32))`,
  ]) {
    const authorization = `Basic ${btoa(`${login.user}:${login.password}`)}`;
    const answer = await (
      await fetch(`http://${url.host}/rest/sql`, { method: 'POST', headers: { authorization }, body })
    ).json();
    if (answer.code !== 0) throw new Error(answer.desc);
  }
  return { database: DATABASE, table };
}

/** Runs the statements of some seeds, on TsFiles or on the server at a URL. Returns the number of differences. */
export async function run(first = '1', count = '1000', url?: string): Promise<number> {
  const folder = temporaryFolder();
  // A cached catalog is built with late imports, which `run.mjs` cannot serve.
  const gateway = await startTestGateway({ allow: folder, firstStart: true });
  const client = await gateway.connect();
  const server = url ? 'live' : 'tsfile';
  const options = url ? await serverTable(client, new URL(url)) : { path: folder, table: 'meters' };
  await client.query(`CREATE FOREIGN TABLE loader (time timestamptz, site text OPTIONS (category 'tag'),
    device text OPTIONS (category 'tag'), ${FIELDS.map(({ name, sql }) => `"${name}" ${sql}`)}) SERVER ${server} OPTIONS (${optionList(options)})`);
  // Rows are kept by their time, so that devices still tie. Two commits give files that overlap.
  const all = suiteData().rows;
  const times = [...new Set(all.map(({ time }) => time))];
  const kept = new Set(times.filter((_, at) => at % THINNING === 0));
  const rows = all.filter(({ time }) => kept.has(time));
  for (const half of [0, 1])
    await insertRows(
      client,
      'loader',
      rows.filter((_, at) => at % 2 === half),
    );
  const { create, ...mapped } = options;
  const pair = await TablePair.open({ connection: gateway.login, server, options: mapped }, rows);

  const started = performance.now();
  let differences = 0;
  for (let done = 1; done <= Number(count); done++) {
    const seed = Number(first) + done - 1;
    const given = seed % 2 === 0 ? generateCase(seed) : generateWideCase(seed, true);
    const { got, want } = await pair.outcomes(given);
    const fault =
      optimizerFaults.pop() ??
      answerFault(given.sql, got, want) ??
      (want.error && `the statement is mistaken: ${want.error.message}`);
    if (fault) {
      differences++;
      console.log(
        `seed ${seed}, in ${given.zone}, with ${JSON.stringify(given.parameters ?? [])}\n${given.sql}\n${fault}\n`,
      );
    }
    if (done % REPORT_EVERY === 0 || done === Number(count)) {
      const each = ((performance.now() - started) / done).toFixed(1);
      console.log(`${done} statements up to seed ${seed}, ${differences} differences, ${each} ms each`);
    }
  }
  await pair.close();
  await gateway.stop();
  return differences;
}
