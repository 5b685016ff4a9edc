import { messageOf, SqlError, SqlState } from '../../../columnar/index.ts';
import type { Context, PendingWrite } from '../../contract/index.ts';
import { childrenNamed, chunksOf, type Tags } from '../catalog/children.ts';
import { quoteText } from '../sql/quote.ts';
import { chunksToSend } from './runs.ts';
import { createChildren, sendRuns } from './statements.ts';
import { isBindable, mergeTags } from './tags.ts';
import { destinationsOf, type StoredTarget } from './target.ts';

/** The child tables that a transaction writes to under one super table. */
interface Family {
  readonly target: StoredTarget;
  readonly tags: Map<string, Tags>;
  /** The names of the child tables that do not exist in TDengine yet. */
  readonly fresh: Set<string>;
}

/**
 * Collects the child tables that the writes touch, and checks that the rows' tags agree with each other and with the
 * tags that TDengine has now.
 */
async function gatherFamilies(writes: readonly PendingWrite[], context: Context): Promise<Map<string, Family>> {
  const families = new Map<string, Family>();
  for (const write of writes) {
    const target = write.target as StoredTarget;
    const { layout, identity } = target;
    if (layout.tags.length === 0) continue;
    const family = families.get(identity) ?? { target, tags: new Map(), fresh: new Set() };
    families.set(identity, family);
    for await (const { vectors, length } of write.batches()) {
      for (const { name, tags } of destinationsOf(layout, vectors, length)[0]) {
        const child = name as string;
        family.tags.set(child, mergeTags(layout, child, tags, family.tags.get(child), false));
      }
    }
  }
  const claimed = new Set<string>();
  for (const family of families.values()) {
    for (const name of await compareWithSource(family, [...family.tags.keys()], context)) family.fresh.add(name);
    await refuseTakenNames(family, claimed, context);
  }
  return families;
}

/**
 * Checks the tags of the named child tables against TDengine's, and returns the names of the tables that do not exist.
 */
async function compareWithSource(
  { target, tags }: Family,
  names: readonly string[],
  context: Context,
): Promise<string[]> {
  const missing: string[] = [];
  for (const [name, stored] of await childrenNamed(target.client, target.layout, names, context)) {
    if (stored === undefined) missing.push(name);
    tags.set(name, mergeTags(target.layout, name, tags.get(name) as Tags, stored, true));
  }
  return missing;
}

/** Refuses a new child table whose name another table has, because a table's name is unique in its whole database. */
async function refuseTakenNames({ target, fresh }: Family, claimed: Set<string>, context: Context): Promise<void> {
  const { database, table, label } = target.layout;
  const refuse = (name: unknown): never => {
    throw new SqlError(SqlState.uniqueViolation, `cannot create child table "${name}" of ${label}`, {
      detail: 'Another table of the database has that name.',
      hint: 'Write to another tbname.',
    });
  };
  for (const name of fresh) {
    if (name === table || claimed.has(`${database}.${name}`)) refuse(name);
    claimed.add(`${database}.${name}`);
  }
  for (const names of chunksOf([...fresh], 1000)) {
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
  let inDoubt = 0;
  try {
    const families = await gatherFamilies(writes, context);
    for (const {
      target: { client, layout },
      tags,
      fresh,
    } of families.values()) {
      const bySql = writes.some(
        ({ target }) => (target as StoredTarget).layout.sql === layout.sql && (target as StoredTarget).bySql,
      );
      const unbindable = [...tags].filter(
        ([name, values]) => fresh.has(name) && (bySql || !isBindable(layout, name, values)),
      );
      await createChildren(client, layout, unbindable, context);
    }
    for (const write of writes) {
      const target = write.target as StoredTarget;
      const tagsOf = (child: string): Tags => families.get(target.identity)?.tags.get(child) as Tags;
      for await (const { rowCount, runs } of chunksToSend(target, write.batches())) {
        inDoubt = rowCount;
        const sent = runs.reduce((total, { rows }) => total + rows.length, 0);
        const affected = await sendRuns(target, runs, tagsOf, context);
        if (affected < sent) {
          throw new SqlError(SqlState.fdwError, `${target.layout.label} took ${affected} of ${rowsText(sent)}`);
        }
        stored += rowCount;
        inDoubt = 0;
      }
    }
    // Check the new tables' tags again: if another writer created such a table first, TDengine ignored our tags.
    for (const family of families.values()) await compareWithSource(family, [...family.fresh], context);
  } catch (cause) {
    const total = writes.reduce((sum, { rowCount }) => sum + rowCount, 0);
    const known = cause instanceof SqlError ? cause : new SqlError(SqlState.internalError, messageOf(cause));
    const doubt = inDoubt > 0 ? ` Any of the next ${rowsText(inDoubt)} may have been stored too.` : '';
    const outcome =
      stored + inDoubt === 0
        ? 'No row was stored in TDengine.'
        : `TDengine stored ${stored} of ${rowsText(total)}.${doubt}`;
    const retry = stored + inDoubt > 0 && stored < total ? 'Writing the same rows again is safe.' : undefined;
    throw new SqlError(known.code, known.message, {
      detail: [known.detail, outcome].filter(Boolean).join(' '),
      hint: [known.hint, retry].filter(Boolean).join(' ') || undefined,
      cause,
    });
  }
}
