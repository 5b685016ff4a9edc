/**
 * Runs the queries of PostgreSQL's regression tests on TsFile copies of their tables, and compares with the heap tables.
 *
 * A file's DDL and writes run on heap tables only. Before each query, the tables that it names are copied to TsFiles,
 * with the row's number as its time, and mapped without that column in a schema that comes first on the search path.
 */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseSync } from 'libpg-query';
import pg from 'pg';
import { Lexer } from '../../../server/sql/lexer.ts';
import { AS_TEXT, optimizerFaults, rowsOf, startTestGateway, temporaryFolder } from '../../support/gateway.ts';
import { answerFault } from '../suite/compare.ts';
import { outcomeOf } from '../suite/table-pair.ts';

const QUERY_FILES =
  `aggregates boolean case float4 float8 groupingsets int2 int4 int8 join limit rowtypes select select_distinct
  select_distinct_on select_having select_implicit subselect text tsrf union varchar window with`.split(/\s+/);
const CHANGES =
  /^(create (or replace )?(temp\w* )?(table|view|function|type|domain|aggregate)|insert|update|delete|alter table|drop|truncate)\b/i;
/** Queries that write or lock, or that read what differs between any two tables or moments. */
const INCOMPARABLE =
  /\b(insert|update|delete|merge|into|for (share|key|no)|random|nextval|currval|now|ctid|tableoid|xmin|xmax|tablesample|pg_(?!typeof)\w+|explain\w*)\b/i;
const STORABLE = '{int4, int8, float4, float8, text, varchar, bool, date}';

/** The regression tests load these tables from data files, which the folder need not have. */
const LOADED_TABLES = `
  DROP TABLE IF EXISTS onek, onek2, tenk1, tenk2;
  CREATE TABLE onek AS
  SELECT u AS unique1, n AS unique2, u % 2 AS two, u % 4 AS four, u % 10 AS ten, u % 20 AS twenty, u % 100 AS hundred,
    u AS thousand, u AS twothousand, u AS fivethous, u AS tenthous, u % 100 * 2 AS odd, u % 100 * 2 + 1 AS even,
    chr(65 + u % 26) || chr(65 + u / 26) || 'AAAA' AS stringu1, chr(65 + n % 26) || chr(65 + n / 26) || 'AAAA' AS stringu2,
    (ARRAY['AAAAxx', 'HHHHxx', 'OOOOxx', 'VVVVxx'])[1 + n % 4] AS string4
  FROM generate_series(0, 149) AS n, LATERAL (SELECT n * 77 % 150 AS u) AS shuffled;
  CREATE TABLE onek2 AS TABLE onek; CREATE TABLE tenk1 AS TABLE onek; CREATE TABLE tenk2 AS TABLE onek; ANALYZE onek, onek2, tenk1, tenk2`;

/** Splits a psql script into statements, without psql's own commands and the data of COPY. */
function statementsOf(path: string): string[] {
  const script = readFileSync(path, 'utf8').replaceAll(/^copy .* from stdin.*\n[\s\S]*?^\\\.$|^\\.*$/gim, '');
  const lexer = new Lexer(script);
  const statements = [];
  let start: number | undefined;
  for (let token = lexer.next(); token; token = lexer.next()) {
    start ??= token.start;
    if (token.text !== ';') continue;
    statements.push(script.slice(start, token.start));
    start = undefined;
  }
  return statements;
}

function tablesNamedIn(sql: string): string[] {
  try {
    return [...new Set([...JSON.stringify(parseSync(sql)).matchAll(/"relname":"(\w+)"/g)].map(([, name]) => name))];
  } catch {
    // Some of the tests' statements are syntax errors on purpose.
    return [];
  }
}

class Copies {
  /** A digest of the columns and rows that each copy was made from. */
  digests = new Map<string, string>();
  made = 0;
  heap: pg.Client;
  folder: string;

  constructor(heap: pg.Client, folder: string) {
    Object.assign(this, { heap, folder });
  }

  /** Brings a table's copies up to date: one in TsFiles, and one on the heap in reverse order. False if it has none. */
  async refresh(name: string): Promise<boolean> {
    const table = pg.escapeIdentifier(name);
    const [[columns] = []] = await rowsOf(
      this.heap,
      `SELECT string_agg(format('%I %s', attname, format_type(atttypid, atttypmod)), ', ' ORDER BY attnum)
       FROM pg_class AS c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
       WHERE c.oid = to_regclass($1) AND relkind = 'r' AND NOT relhassubclass
       HAVING bool_and(atttypid = ANY ('${STORABLE}'::regtype[]) AND attname <> 'time' AND attcollation IN (0, 100))`,
      [table],
    );
    const summary = `SELECT md5(string_agg((r.*)::text, ';')) FROM ${table} AS r HAVING count(*) BETWEEN 1 AND 2000`;
    const [[rows] = []] = columns ? await rowsOf(this.heap, summary) : [];
    const digest = rows ? `${columns} ${rows}` : '';
    if (digest === (this.digests.get(name) ?? '')) return digest !== '';
    this.digests.delete(name);
    await this.heap.query(`DROP FOREIGN TABLE IF EXISTS files.${table}; DROP TABLE IF EXISTS reversed.${table}`);
    if (!digest) return false;
    const server = `SERVER tsfile OPTIONS (path ${pg.escapeLiteral(join(this.folder, String(++this.made)))}, table 't')`;
    const fields = columns.replaceAll(/(,|$)/g, " OPTIONS (category 'field')$1");
    await this.heap.query(`CREATE FOREIGN TABLE files.loader (time timestamptz, ${fields}) ${server};
      INSERT INTO files.loader SELECT to_timestamp(row_number() OVER ()), * FROM ${table}`);
    await this.heap.query(`DROP FOREIGN TABLE files.loader; CREATE FOREIGN TABLE files.${table} (${fields}) ${server};
      CREATE TABLE reversed.${table} AS SELECT * FROM ${table} ORDER BY ctid DESC`);
    this.digests.set(name, digest);
    return true;
  }
}

/** Runs the named files of a folder, or those that are mostly queries. Returns the number of differences. */
export async function run(folder: string, ...names: string[]): Promise<number> {
  const files = temporaryFolder();
  // A cached catalog is built with late imports, which `run.mjs` cannot serve.
  const gateway = await startTestGateway({ allow: files, firstStart: true });
  const connect = (path: string, more = '') =>
    gateway.connect({ types: AS_TEXT, options: `-c search_path=${path} -c jit=off -c statement_timeout=120s ${more}` });
  const heap = await connect('own,public', '-c tsgate.pushdown=off');
  const [source, reversed] = [await connect('files,own,public'), await connect('reversed,own,public')];
  const change = (sql: string) => outcomeOf(heap, sql.replace(/^(create (?:or replace )?)temp\w* /i, '$1'));
  await heap.query('CREATE SCHEMA files; CREATE SCHEMA reversed');
  for (const sql of statementsOf(join(folder, 'test_setup.sql'))) if (CHANGES.test(sql)) await change(sql);
  await heap.query(LOADED_TABLES);

  const copies = new Copies(heap, files);
  const counts = { compared: 0, differences: 0, undefined: 0 };
  const outcome = async (client: pg.Client, sql: string) => {
    const { columns, rows, error } = await outcomeOf(client, sql);
    // The tests' own types and tables have other OIDs and names in each schema.
    const named = columns.map(({ name, type }) => ({ name, type: type < 16384 ? type : 0 }));
    return { columns: named, rows, error: error && { ...error, message: '', position: undefined } };
  };
  for (const name of names.length > 0 ? names : QUERY_FILES) {
    await heap.query('DROP SCHEMA IF EXISTS own CASCADE; CREATE SCHEMA own');
    for (const sql of statementsOf(join(folder, `${name}.sql`))) {
      if (CHANGES.test(sql)) await change(sql);
      if (!/^[(\s]*(select|with|table)\b/i.test(sql) || INCOMPARABLE.test(sql)) continue;
      let copied = false;
      for (const table of tablesNamedIn(sql)) copied = (await copies.refresh(table)) || copied;
      if (!copied) continue;
      const want = await outcome(heap, sql);
      if (want.error?.code === '57014') continue;
      // Rows are compared in any order, and floats with the tolerance of a sum.
      const faultOf = async (client: pg.Client) =>
        answerFault('SELECT * FROM (SELECT sum(1)) s', await outcome(client, sql), want);
      const fault = (await faultOf(source)) ?? optimizerFaults.pop();
      counts.compared++;
      if (!fault) continue;
      if (await faultOf(reversed)) counts.undefined++;
      else console.log(`difference ${++counts.differences}, in ${name}.sql\n${sql}\n${fault}\n`);
    }
    console.log(
      `${name}: ${counts.compared} queries so far, ${counts.differences} differences, and ${counts.undefined} that differ on a reordered heap copy too`,
    );
  }
  await gateway.stop();
  return counts.differences;
}
