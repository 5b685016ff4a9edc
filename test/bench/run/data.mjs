/** The benchmark's data as TsFiles, Parquet and a heap table. Each form is generated on first use, unless it exists. */
import { execFileSync, spawnSync } from 'node:child_process';
import { createWriteStream, existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import copyStreams from 'pg-copy-streams';
import { writeMeters } from './meters.mjs';
import { progress } from './report.mjs';
import { startDuckDb, startGateway, startPostgres, using } from './servers.mjs';

export const HAS_JAVA = ['java', 'mvn'].every((tool) => spawnSync(tool, ['--version']).status === 0);
export const MAIN_SET = { devices: 100, rows: 10_000_000, files: 4 };

const OFFICIAL = fileURLToPath(new URL('../../support/official/run', import.meta.url));
const COLUMNS = Object.entries({
  time: 'timestamptz',
  site: 'text',
  device: 'text',
  current: 'real',
  voltage: 'integer',
  phase: 'double precision',
  ok: 'boolean',
});

export class Data {
  #root;

  constructor(root) {
    this.#root = root;
  }

  /** Writes the TsFiles with the official library if Java is installed, and otherwise with our own writer. */
  tsfiles() {
    const { devices, rows, files } = MAIN_SET;
    return this.#made('meters', (folder) =>
      HAS_JAVA
        ? execFileSync(OFFICIAL, ['meters', folder, devices, rows / devices, files].map(String))
        : writeMeters(folder, MAIN_SET),
    );
  }

  sized(size) {
    return this.#made(`meters-${Object.values(size).join('-')}`, (folder) => writeMeters(folder, size));
  }

  /** DuckDB with a view `meters` over one Parquet file for each TsFile, with the rows in the same order. */
  async duckDb() {
    const parquet = await this.#made('parquet', async (folder) => {
      const tsfiles = await this.tsfiles();
      const types = COLUMNS.map(([name, type]) => `'${name}': '${type}'`);
      const csv = join(folder, 'rows.csv');
      await using(startGateway(tsfiles), ({ client }) =>
        using(startDuckDb(), async (duckDb) => {
          for (let n = 0; n < MAIN_SET.files; n++) {
            const file = client.escapeLiteral(join(tsfiles, `meters-0000${n}.tsfile`));
            await client.query(`CREATE FOREIGN TABLE part_${n} () SERVER tsfile OPTIONS (path ${file})`);
            await pipeline(
              client.query(copyStreams.to(`COPY part_${n} TO STDOUT (FORMAT csv)`)),
              createWriteStream(csv),
            );
            const rows = `FROM read_csv(${quoted(csv)}, header = false, columns = {${types}}) ORDER BY site, device, time`;
            await duckDb.query(`COPY (${rows}) TO ${quoted(join(folder, `${n}.parquet`))}`);
          }
        }),
      );
      rmSync(csv);
    });
    const duckDb = await startDuckDb();
    await duckDb.query(`CREATE VIEW meters AS FROM read_parquet(${quoted(join(parquet, '*.parquet'))})`);
    return duckDb;
  }

  /** PostgreSQL with the rows in a heap table `meters`, frozen and without indexes. */
  async heap() {
    const dataDir = await this.#made('heap', async (folder) => {
      await using(startGateway(await this.tsfiles()), (gateway) =>
        using(startPostgres(folder), async ({ client }) => {
          await client.query(`BEGIN; CREATE UNLOGGED TABLE meters (${COLUMNS.map((column) => column.join(' '))})`);
          await pipeline(
            gateway.client.query(copyStreams.to('COPY meters TO STDOUT')),
            client.query(copyStreams.from('COPY meters FROM STDIN (FREEZE)')),
          );
          await client.query('COMMIT; ANALYZE meters');
        }),
      );
    });
    return startPostgres(dataDir);
  }

  async #made(name, make) {
    const folder = join(this.#root, name);
    if (existsSync(folder)) return folder;
    progress(`making ${name}`);
    const draft = `${folder}.new`;
    rmSync(draft, { recursive: true, force: true });
    mkdirSync(draft, { recursive: true });
    await make(draft);
    renameSync(draft, folder);
    return folder;
  }
}

function quoted(text) {
  return `'${text.replaceAll("'", "''")}'`;
}
