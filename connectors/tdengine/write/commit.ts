import { messageOf, SqlError, SqlState } from '../../../columnar/index.ts';
import type { Context, PendingWrite } from '../../contract/index.ts';
import { childrenNamed, chunksOf, type Tags } from '../catalog/children.ts';
import { quoteText } from '../quote.ts';
import { chunksToSend } from './runs.ts';
import { createChildren, sendRuns } from './statements.ts';
import { isBindable, mergeTags } from './tags.ts';
import { destinationsOf, type StoredTarget } from './target.ts';

/** The child tables that a transaction writes to under one super table. */
interface ChildTables {
  readonly target: StoredTarget;
  readonly tags: Map<string, Tags>;
  /** The names of the child tables that do not exist in TDengine yet. */
  readonly toCreate: Set<string>;
}

/**
 * Collects the child tables that the writes touch, and checks that the rows' tags agree with each other and with the
 * tags that TDengine has now.
 */
async function collectChildTables(
  writes: readonly PendingWrite[],
  context: Context,
): Promise<Map<string, ChildTables>> {
  const bySuperTable = new Map<string, ChildTables>();
  for (const write of writes) {
    const target = write.target as StoredTarget;
    const { storedTable, identity } = target;
    if (storedTable.tags.length === 0) continue;
    const children = bySuperTable.get(identity) ?? { target, tags: new Map(), toCreate: new Set() };
    bySuperTable.set(identity, children);
    for await (const { vectors, length } of write.batches()) {
      for (const { name, tags } of destinationsOf(storedTable, vectors, length)[0]) {
        const child = name as string;
        children.tags.set(child, mergeTags(storedTable, child, tags, children.tags.get(child), false));
      }
    }
  }
  const claimed = new Set<string>();
  for (const children of bySuperTable.values()) {
    for (const name of await compareWithSource(children, [...children.tags.keys()], context))
      children.toCreate.add(name);
    await refuseTakenNames(children, claimed, context);
  }
  return bySuperTable;
}

/**
 * Checks the tags of the named child tables against TDengine's, and returns the names of the tables that do not exist.
 */
async function compareWithSource(
  { target, tags }: ChildTables,
  names: readonly string[],
  context: Context,
): Promise<string[]> {
  const missing: string[] = [];
  for (const [name, stored] of await childrenNamed(target.client, target.storedTable, names, context)) {
    if (stored === undefined) missing.push(name);
    tags.set(name, mergeTags(target.storedTable, name, tags.get(name) as Tags, stored, true));
  }
  return missing;
}

/** Refuses a new child table whose name another table has, because a table's name is unique in its whole database. */
async function refuseTakenNames(
  { target, toCreate }: ChildTables,
  claimed: Set<string>,
  context: Context,
): Promise<void> {
  const { database, table, label } = target.storedTable;
  const refuse = (name: unknown): never => {
    throw new SqlError(SqlState.uniqueViolation, `cannot create child table "${name}" of ${label}`, {
      detail: 'Another table of the database has that name.',
      hint: 'Write to another tbname.',
    });
  };
  for (const name of toCreate) {
    if (name === table || claimed.has(`${database}.${name}`)) refuse(name);
    claimed.add(`${database}.${name}`);
  }
  for (const names of chunksOf([...toCreate], 1000)) {
    const where = `db_name = ${quoteText(database)} AND table_name IN (${names.map(quoteText).join(', ')})`;
    const sql = `SELECT table_name, stable_name FROM information_schema.ins_tables WHERE ${where}`;
    for (const [name, parent] of await target.client.rows(
      sql,
      `look up the tables of database "${database}"`,
      context,
    )) {
      if (parent !== table) refuse(name);
    }
  }
}

function rowsText(count: number): string {
  return count === 1 ? '1 row' : `${count} rows`;
}

/**
 * Sends a transaction's rows to TDengine. TDengine has no transactions, so everything is validated before the first
 * write, and the error for a later failure says how many rows were stored.
 */
export async function commitWrites(writes: readonly PendingWrite[], context: Context): Promise<void> {
  let stored = 0;
  let unconfirmed = 0;
  try {
    const bySuperTable = await collectChildTables(writes, context);
    for (const {
      target: { client, storedTable },
      tags,
      toCreate,
    } of bySuperTable.values()) {
      const bySql = writes.some(
        ({ target }) => (target as StoredTarget).storedTable.sql === storedTable.sql && (target as StoredTarget).bySql,
      );
      const unbindable = [...tags].filter(
        ([name, values]) => toCreate.has(name) && (bySql || !isBindable(storedTable, name, values)),
      );
      await createChildren(client, storedTable, unbindable, context);
    }
    for (const write of writes) {
      const target = write.target as StoredTarget;
      const tagsOf = (child: string): Tags => bySuperTable.get(target.identity)?.tags.get(child) as Tags;
      for await (const { rowCount, runs } of chunksToSend(target, write.batches())) {
        unconfirmed = rowCount;
        const sent = runs.reduce((total, { rows }) => total + rows.length, 0);
        const affected = await sendRuns(target, runs, tagsOf, context);
        if (affected < sent) {
          throw new SqlError(SqlState.fdwError, `${target.storedTable.label} took ${affected} of ${rowsText(sent)}`);
        }
        stored += rowCount;
        unconfirmed = 0;
      }
    }
    // Check the new tables' tags again: if another writer created such a table first, TDengine ignored our tags.
    for (const children of bySuperTable.values()) await compareWithSource(children, [...children.toCreate], context);
  } catch (cause) {
    const total = writes.reduce((sum, { rowCount }) => sum + rowCount, 0);
    const known = cause instanceof SqlError ? cause : new SqlError(SqlState.internalError, messageOf(cause));
    const caveat = unconfirmed > 0 ? ` Any of the next ${rowsText(unconfirmed)} may have been stored too.` : '';
    const outcome =
      stored + unconfirmed === 0
        ? 'No row was stored in TDengine.'
        : `TDengine stored ${stored} of ${rowsText(total)}.${caveat}`;
    const retry = stored + unconfirmed > 0 && stored < total ? 'Writing the same rows again is safe.' : undefined;
    throw new SqlError(known.code, known.message, {
      detail: [known.detail, outcome].filter(Boolean).join(' '),
      hint: [known.hint, retry].filter(Boolean).join(' ') || undefined,
      cause,
    });
  }
}
