/** The benchmark's data as TsFiles, Parquet, ClickHouse tables and a heap table. Each form is generated on first use, unless it exists. */
import { execFileSync, spawnSync } from 'node:child_process';
import { createWriteStream, existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import copyStreams from 'pg-copy-streams';
import { writeMeters } from './meters.mjs';
import { progress } from './report.mjs';
import { startGateway, startPeer, startPostgres, using } from './servers.mjs';
import { SETS } from './sets.mjs';

export const HAS_JAVA = ['java', 'mvn'].every((tool) => spawnSync(tool, ['--version']).status === 0);
export const MAIN_SET = SETS.meters.size;

const OFFICIAL = fileURLToPath(new URL('../../support/official/run', import.meta.url));
const CLICKHOUSE_TYPES = {
  timestamptz: "DateTime64(3, 'UTC')",
  text: 'LowCardinality(String)',
  real: 'Float32',
  integer: 'Int32',
  bigint: 'Int64',
  'double precision': 'Float64',
  boolean: 'Bool',
};

function columnsOf({ tags, fields }) {
  return [['time', 'timestamptz'], ...tags.map((tag) => [tag, 'text']), ...Object.entries(fields)];
}

export class Data {
  #root;

  constructor(root) {
    this.#root = root;
  }

  /** Writes the TsFiles with the official library if Java is installed, and otherwise `meters` with our own writer. */
  tsfiles(name = 'meters') {
    const { size } = SETS[name];
    return this.#made(name, (folder) => {
      if (HAS_JAVA)
        return execFileSync(OFFICIAL, [name, folder, size.devices, size.rows / size.devices, size.files].map(String));
      if (name === 'meters') return writeMeters(folder, size);
      throw new Error(`making the set ${name} needs Java 17 and Maven; without them, pass --sets meters`);
    });
  }

  sized(size) {
    return this.#made(`meters-${Object.values(size).join('-')}`, (folder) => writeMeters(folder, size));
  }

  /** Returns a glob of one Parquet file for each TsFile of a set, with the rows in the same order. */
  async #parquet(name) {
    const set = SETS[name];
    const parquet = await this.#made(`${name}-parquet`, async (folder) => {
      const tsfiles = await this.tsfiles(name);
      const types = columnsOf(set).map(([column, type]) => `'${column}': '${type}'`);
      const csv = join(folder, 'rows.csv');
      await using(startGateway(tsfiles), ({ client }) =>
        using(startPeer('duckdb'), async (duckDb) => {
          for (const [n, file] of readdirSync(tsfiles).sort().entries()) {
            await client.query(
              `CREATE FOREIGN TABLE part_${n} () SERVER tsfile OPTIONS (path ${quoted(join(tsfiles, file))})`,
            );
            const copy = `COPY (SELECT ${columnsOf(set).map(([column]) => column)} FROM part_${n}) TO STDOUT (FORMAT csv)`;
            await pipeline(client.query(copyStreams.to(copy)), createWriteStream(csv));
            const rows = `FROM read_csv(${quoted(csv)}, header = false, columns = {${types}}) ORDER BY ${set.order}`;
            await duckDb.query(`COPY (${rows}) TO ${quoted(join(folder, `${String(n).padStart(5, '0')}.parquet`))}`);
          }
        }),
      );
      rmSync(csv);
    });
    return join(parquet, '*.parquet');
  }

  /** DuckDB with a view over a set's Parquet files. */
  async duckdb(name) {
    const files = await this.#parquet(name);
    const duckDb = await startPeer('duckdb');
    await duckDb.query(`CREATE VIEW ${SETS[name].table} AS FROM read_parquet(${quoted(files)})`);
    for (const sql of SETS[name].setup) await duckDb.query(sql);
    return duckDb;
  }

  /** ClickHouse with a set in a MergeTree of one part, ordered by device and time. */
  async clickhouse(name) {
    const set = SETS[name];
    const folder = await this.#made(`${name}-clickhouse`, async (draft) => {
      const files = await this.#parquet(name);
      const columns = columnsOf(set).map(([column, type]) => {
        const stored = CLICKHOUSE_TYPES[type];
        return `${column} ${set.hasNulls && column in set.fields ? `Nullable(${stored})` : stored}`;
      });
      await using(startPeer('clickhouse', draft), async (peer) => {
        await peer.query(`CREATE TABLE ${set.table} (${columns}) ENGINE = MergeTree ORDER BY (${set.device}, time)`);
        await peer.query(`INSERT INTO ${set.table} SELECT * FROM file(${quoted(files)}, Parquet)`);
        await peer.query(`OPTIMIZE TABLE ${set.table} FINAL`);
        for (const sql of set.setup) await peer.query(sql.replace(' AS ', ' ENGINE = MergeTree ORDER BY tuple() AS '));
      });
    });
    return startPeer('clickhouse', folder);
  }

  async gateway(name) {
    const gateway = await startGateway(await this.tsfiles(name));
    for (const sql of SETS[name].setup) await gateway.query(sql);
    return gateway;
  }

  /** PostgreSQL with the rows in a heap table `meters`, frozen and without indexes. */
  async heap() {
    const dataDir = await this.#made('heap', async (folder) => {
      await using(startGateway(await this.tsfiles()), (gateway) =>
        using(startPostgres(folder), async ({ client }) => {
          await client.query(
            `BEGIN; CREATE UNLOGGED TABLE meters (${columnsOf(SETS.meters).map((column) => column.join(' '))})`,
          );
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
