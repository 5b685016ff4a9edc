/**
 * `node test/bench/moves.mjs`: how many rows the source returns for everyday queries. It fails if an answer differs from the
 * one with pushdown off, or if too few queries move few rows.
 */
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { checkAgreement, linesOf } from './run/queries.mjs';
import { printTable } from './run/report.mjs';
import { startGateway, using } from './run/servers.mjs';

/** A query moves few rows if the source returns at most this many more than the answer has. */
const SPARE_ROWS = 1000;
const TARGET = 30;

const read = (name) => readFileSync(new URL(`moves/${name}`, import.meta.url), 'utf8');
const rowsOf = async (client, text) => (await client.query({ text, rowMode: 'array' })).rows;

/** The answer to a query, or the table `roll` as a writing statement leaves it. Nothing is committed. */
async function answerOf(client, sql) {
  await client.query('BEGIN');
  const { command, rows } = await client.query({ text: sql, rowMode: 'array' });
  const answer = command === 'SELECT' ? rows : await rowsOf(client, 'TABLE roll');
  await client.query('ROLLBACK');
  return answer;
}

/** Under `ORDER BY time … LIMIT`, either of two rows with one time is right, so only the times can be compared. */
function comparable(sql, rows) {
  return linesOf(/ORDER BY time DESC LIMIT/.test(sql) ? rows.map(([time]) => [time]) : rows).toSorted();
}

const root = mkdtempSync(join(tmpdir(), 'tsgate-bench-'));
process.once('exit', () => rmSync(root, { recursive: true, force: true }));

await using(startGateway(undefined, ['--allow', root]), async ({ client, connect }) => {
  const off = await connect('-c tsgate.pushdown=off');
  const setUp = read('set-up.sql').replaceAll("path 'moves'", `path '${join(root, 'moves')}'`);
  for (const statement of setUp.trim().split(';\n')) await client.query(statement);
  const table = [];
  for (const sql of read('queries.sql').match(/^\w.*(?=;$)/gm)) {
    const [[last]] = await rowsOf(client, 'SELECT coalesce(max(id), 0) FROM tsgate.scans');
    const answer = await answerOf(client, sql);
    const [[moved]] = await rowsOf(client, `SELECT coalesce(sum(rows), 0) FROM tsgate.scans WHERE id > ${last}`);
    const plain = await answerOf(off, sql);
    checkAgreement({ name: sql, sql }, comparable(sql, answer), 'a plain scan', comparable(sql, plain));
    const isFew = Number(moved) <= answer.length + SPARE_ROWS;
    table.push([`\`${sql.replaceAll('|', '\\|')}\``, String(answer.length), moved, isFew ? 'yes' : 'no']);
  }
  const few = table.filter((row) => row.at(-1) === 'yes').length;
  const head = ['Query', 'Rows of the answer', 'Rows from the source', 'Few'];
  printTable('Rows moved, of 20,000', head, table, `The answers agree. ${few} of ${table.length} move few rows.`);
  if (few < TARGET) process.exitCode = 1;
});
