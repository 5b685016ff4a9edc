import { messageOf, SqlError, SqlState } from '../../../columnar/index.ts';
import type { Change, Context, PendingWrite } from '../../contract/index.ts';
import { childrenNamed, chunksOf, type Tags } from '../catalog/children.ts';
import { quoteText } from '../quote.ts';
import { asInsert } from './change-target.ts';
import { deleteRows, deleteWhere } from './deletions.ts';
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

/** How far a commit has come, for the error that reports its failure. */
interface Progress {
  stored: number;
  /** The number of rows in the request that is under way, which TDengine may or may not have stored. */
  unconfirmed: number;
  deletionsBegun: number;
  deletionsDone: number;
}

/**
 * Applies a transaction's changes to TDengine, in order. TDengine has no transactions, so all rows are validated before
 * the first change, and the error for a later failure says what was done.
 */
export async function commitChanges(changes: readonly Change[], context: Context): Promise<void> {
  const steps = changes.map((change) => (change.kind === 'replace' ? asInsert(change) : change));
  const writes = steps.filter((step) => step.kind === 'insert');
  const progress = { stored: 0, unconfirmed: 0, deletionsBegun: 0, deletionsDone: 0 };
  try {
    const bySuperTable = await collectChildTables(writes, context);
    for (const children of bySuperTable.values()) await createUnbindable(children, writes, context);
    for (const step of steps) {
      if (step.kind === 'insert') {
        await send(step, bySuperTable.get(step.target.identity), progress, context);
        continue;
      }
      progress.deletionsBegun++;
      await (step.kind === 'delete rows' ? deleteRows(step, context) : deleteWhere(step, context));
      progress.deletionsDone++;
    }
    // Check the new tables' tags again: if another writer created such a table first, TDengine ignored our tags.
    for (const children of bySuperTable.values()) await compareWithSource(children, [...children.toCreate], context);
  } catch (cause) {
    const rows = writes.reduce((sum, { rowCount }) => sum + rowCount, 0);
    throw failure(cause, progress, rows, steps.length - writes.length);
  }
}

/**
 * Creates new child tables with CREATE TABLE where a prepared INSERT cannot create them: when the rows are sent as SQL
 * text, or when TDengine's prepared statements would mishandle the table's name or tags.
 */
async function createUnbindable(
  { target: { client, storedTable }, tags, toCreate }: ChildTables,
  writes: readonly PendingWrite[],
  context: Context,
): Promise<void> {
  const targets = writes.map(({ target }) => target as StoredTarget);
  const bySql = targets.some((target) => target.storedTable.sql === storedTable.sql && target.bySql);
  const unbindable = [...tags].filter(
    ([name, values]) => toCreate.has(name) && (bySql || !isBindable(storedTable, name, values)),
  );
  await createChildren(client, storedTable, unbindable, context);
}

async function send(
  write: PendingWrite,
  children: ChildTables | undefined,
  progress: Progress,
  context: Context,
): Promise<void> {
  const target = write.target as StoredTarget;
  for await (const { rowCount, runs } of chunksToSend(target, write.batches())) {
    progress.unconfirmed = rowCount;
    const sent = runs.reduce((total, { rows }) => total + rows.length, 0);
    const affected = await sendRuns(target, runs, (child) => children?.tags.get(child) as Tags, context);
    if (affected < sent) {
      throw new SqlError(SqlState.fdwError, `${target.storedTable.label} took ${affected} of ${rowsText(sent)}`);
    }
    progress.stored += rowCount;
    progress.unconfirmed = 0;
  }
}

function failure(cause: unknown, progress: Progress, rows: number, deletions: number): SqlError {
  const { stored, unconfirmed, deletionsBegun, deletionsDone } = progress;
  const known = cause instanceof SqlError ? cause : new SqlError(SqlState.internalError, messageOf(cause));
  const begun = stored + unconfirmed > 0;
  const detail = [
    known.detail,
    rows > 0 && (begun ? `TDengine stored ${stored} of ${rowsText(rows)}.` : 'No row was stored in TDengine.'),
    unconfirmed > 0 && `Any of the next ${rowsText(unconfirmed)} may have been stored too.`,
    deletions > 0 && `TDengine completed ${deletionsDone} of the transaction's deletions, out of ${deletions}.`,
    deletionsBegun > deletionsDone && 'The next deletion may have removed some of its rows.',
  ];
  const retry = begun && stored < rows && 'Writing the same rows again is safe.';
  return new SqlError(known.code, known.message, {
    detail: detail.filter(Boolean).join(' '),
    hint: [known.hint, retry].filter(Boolean).join(' ') || undefined,
    cause,
  });
}
