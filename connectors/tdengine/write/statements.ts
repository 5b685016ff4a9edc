/** Sends rows and new child tables to TDengine. */
import { rowsOf } from '../../../columnar/index.ts';
import type { Tags } from '../catalog/children.ts';
import type { Caller, Client } from '../client/client.ts';
import { type BoundTable, encodeTables } from '../protocol/bind.ts';
import { bindRequest, integerIn } from '../protocol/frames.ts';
import { literal, MAX_STATEMENT_BYTES, quoteTable } from '../quote.ts';
import type { StoredTable } from '../stored-table.ts';
import type { Run } from './runs.ts';
import { isBindable } from './tags.ts';
import type { StoredTarget } from './target.ts';

function namesOf(columns: readonly { readonly sql: string }[]): string {
  return `(${columns.map(({ sql }) => sql).join(', ')})`;
}

function marksFor(columns: readonly unknown[]): string {
  return `(${columns.map(() => '?').join(', ')})`;
}

export function tableOf({ database, sql }: StoredTable, child: string | undefined): string {
  return child === undefined ? sql : quoteTable(database, child);
}

/**
 * Packs `parts` into as few SQL statements as TDengine's size limit allows. A part's `lead` is written before its text,
 * unless the previous part in the statement had the same `lead`.
 */
function* packStatements(verb: string, parts: Iterable<{ lead: string; text: string }>): Generator<string> {
  let sql = verb;
  let size = verb.length;
  let open: string | undefined;
  for (const { lead, text } of parts) {
    if (open !== undefined && size + Buffer.byteLength(lead + text) > MAX_STATEMENT_BYTES) {
      yield sql;
      [sql, size, open] = [verb, verb.length, undefined];
    }
    const added = open === lead ? text : lead + text;
    [sql, size, open] = [sql + added, size + Buffer.byteLength(added), lead];
  }
  if (open !== undefined) yield sql;
}

async function execute(client: Client, statements: Iterable<string>, task: string, caller: Caller): Promise<number> {
  let affected = 0;
  for (const sql of statements) affected += await client.execute(sql, task, caller);
  return affected;
}

export async function createChildren(
  client: Client,
  storedTable: StoredTable,
  children: readonly [string, Tags][],
  caller: Caller,
): Promise<void> {
  const parts = children.map(([name, tags]) => ({
    lead: '',
    text: ` IF NOT EXISTS ${tableOf(storedTable, name)} USING ${storedTable.sql} ${namesOf(storedTable.tags)} TAGS (${tags.map(literal).join(', ')})`,
  }));
  await execute(client, packStatements('CREATE TABLE', parts), `create child tables of ${storedTable.label}`, caller);
}

function* insertParts({ storedTable, fields }: StoredTarget, runs: readonly Run[]) {
  const types = fields.map(({ source }) => source.type);
  for (const { child, rows } of runs) {
    const lead = ` ${tableOf(storedTable, child)} ${namesOf(fields)} VALUES `;
    for (const row of rowsOf(types, rows)) yield { lead, text: `(${row.map(literal).join(',')})` };
  }
}

/**
 * Inserts rows through a prepared statement. It is prepared anew each time, because TDengine cannot reuse one that
 * failed.
 */
function bind(
  { client, storedTable }: StoredTarget,
  sql: string,
  tables: readonly BoundTable[],
  caller: Caller,
): Promise<number> {
  const init = { action: 'stmt2_init', args: { single_stb_insert: false, single_table_bind_once: false } };
  return client.withConnection(init, `write to ${storedTable.label}`, caller, async ({ json }, exchange) => {
    const stmt_id = integerIn(json, 'stmt_id');
    await exchange({ action: 'stmt2_prepare', args: { stmt_id, sql, get_fields: true } });
    await exchange(bindRequest(stmt_id, encodeTables(tables)));
    const done = await exchange({ action: 'stmt2_exec', args: { stmt_id } });
    await exchange({ action: 'stmt2_close', args: { stmt_id } });
    return integerIn(done.json, 'affected');
  });
}

/**
 * Inserts the runs, and returns the row count that TDengine reports. Any child table that a prepared statement cannot
 * create (see `isBindable`) must exist already.
 */
export async function sendRuns(
  target: StoredTarget,
  runs: readonly Run[],
  tagsOf: (child: string) => Tags,
  caller: Caller,
): Promise<number> {
  const { client, storedTable, fields } = target;
  if (target.bySql) {
    return execute(
      client,
      packStatements('INSERT INTO', insertParts(target, runs)),
      `write to ${storedTable.label}`,
      caller,
    );
  }
  const values = `${namesOf(fields)} VALUES ${marksFor(fields)}`;
  const named: BoundTable[] = [];
  let affected = 0;
  for (const { child, rows } of runs) {
    const columns = fields.map(({ source }, i) => ({ type: source, vector: rows.vectors[i] }));
    const table = { name: undefined, tags: [], columns, length: rows.length };
    if (child === undefined || !isBindable(storedTable, child, tagsOf(child))) {
      affected += await bind(target, `INSERT INTO ${tableOf(storedTable, child)} ${values}`, [table], caller);
    } else {
      const tags = tagsOf(child).map((value, i) => ({
        type: storedTable.tags[i].source,
        vector: { kind: 'constant', value } as const,
      }));
      named.push({ ...table, name: child, tags });
    }
  }
  if (named.length === 0) return affected;
  const all = [{ sql: 'tbname' }, ...storedTable.tags, ...fields];
  return (
    affected +
    (await bind(target, `INSERT INTO ${storedTable.sql} ${namesOf(all)} VALUES ${marksFor(all)}`, named, caller))
  );
}
