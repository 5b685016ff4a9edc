/** Decides which UPDATEs and DELETEs TDengine can carry out. */
import { type Batch, columnsOf, isNullAt, SqlError, SqlState } from '../../../columnar/index.ts';
import type { ChangeTarget, Context, PendingWrite, Replacement } from '../../contract/index.ts';
import { classify, conjuncts, isTimeBound } from '../sql/where.ts';
import { columnIn, isPerTable, TBNAME } from '../stored-table.ts';
import { tagKey } from './tags.ts';
import { destinationsOf, type StoredTarget } from './target.ts';

export interface StoredChangeTarget extends ChangeTarget {
  /** The target that writes every column of the table. */
  readonly writer: StoredTarget;
}

export function changeTargetOf(writer: StoredTarget): StoredChangeTarget {
  const { identity, key, onDuplicate, columns, storedTable } = writer;
  return {
    ...{ writer, identity, key, onDuplicate, columns },
    check: (batch, context) => checkReplacement(writer, batch, context),
    // A DELETE can be sent as a condition only if each conjunct is a bound on the time or an exact filter on tags. The
    // gateway then finds the child tables whose tags match, and deletes that one time range from each.
    canDeleteWhere: (filters) =>
      filters.flatMap(conjuncts).every((filter) => {
        const onTags = columnsOf(filter).every((name) => isPerTable(columnIn(storedTable, name)));
        return isTimeBound(filter, storedTable) || (onTags && classify(filter, storedTable) === 'exact');
      }),
    async checkChange(change, context) {
      const { secondKey, label } = storedTable;
      if (change.kind === 'replace') return warnOfNulls(writer, change.rows, change.assigned, context);
      if (secondKey === undefined) return;
      throw new SqlError(SqlState.featureNotSupported, `cannot delete single rows of ${label}, or change their key`, {
        detail: `TDengine deletes all the rows of a time together, whatever their "${secondKey.name}".`,
        hint: 'Delete by a time range and tags alone, or set the fields to NULL.',
      });
    },
  };
}

/**
 * Validates whole rows, whose columns are those of the table's schema. An INSERT may leave a tag NULL to mean the child
 * table's own value, but here the rows must come out with exactly the tags that they were given.
 */
async function checkReplacement(writer: StoredTarget, batch: Batch, context: Context): Promise<Batch> {
  const { storedTable } = writer;
  const checked = await writer.check(batch, context).catch((error) => {
    const isContradiction = error instanceof SqlError && error.code === SqlState.checkViolation;
    throw isContradiction ? tagsAreFixed(storedTable.label, error.message) : error;
  });
  if (storedTable.tags.length === 0) return checked;
  const perTable = [TBNAME, ...storedTable.tags].map((column) => batch.vectors[storedTable.columns.indexOf(column)]);
  const [given, givenOfRow] = destinationsOf(storedTable, perTable, batch.length);
  const [stored, storedOfRow] = destinationsOf(storedTable, checked.vectors, checked.length);
  for (const [i, { tags }] of given.entries()) {
    const child = stored[storedOfRow[givenOfRow.indexOf(i)]];
    const changed = storedTable.tags.find((tag, at) => tagKey(tag, tags[at]) !== tagKey(tag, child.tags[at]));
    if (changed === undefined) continue;
    throw tagsAreFixed(storedTable.label, `tag "${changed.name}" contradicts TDengine child table "${child.name}"`);
  }
  return checked;
}

function warnOfNulls(
  { columns, key, storedTable }: StoredTarget,
  rows: Batch,
  assigned: readonly string[],
  context: Context,
): void {
  // The warning below is about a TDengine bug in writing NULL over a stored value. It is skipped if the release lacks
  // the bug, or if the UPDATE assigns a key column, since that writes new rows instead of overwriting stored ones.
  if (!storedTable.faults.has('nullOverStoredValue') || key.some((name) => assigned.includes(name))) return;
  for (const [i, { name, category }] of columns.entries()) {
    if (category !== 'field' || !assigned.includes(name)) continue;
    let row = 0;
    while (row < rows.length && !isNullAt(rows.vectors[i], row)) row++;
    if (row === rows.length) continue;
    context.warn({
      message: `TDengine may later turn a NULL that overwrites a value of "${name}" into 0 or an empty text`,
      detail: 'That is a fault of the server, which shows when it next flushes the table to disk.',
      hint: 'Check the rows after FLUSH DATABASE, or delete them and insert them again.',
    });
  }
}

function tagsAreFixed(label: string, reason: string): SqlError {
  return new SqlError(SqlState.featureNotSupported, `cannot change a tag of ${label}`, {
    detail: `The new ${reason}, and a child table's rows all have the same tags.`,
    hint: 'Also set tbname, to move the rows to another child table, or run ALTER TABLE … SET TAG in TDengine.',
  });
}

/** Turns a replacement into an INSERT of the key and the assigned fields. TDengine keeps a row's other fields. */
export function asInsert(replacement: Replacement): PendingWrite {
  const { writer } = replacement.target as StoredChangeTarget;
  const names = writer.columns.map(({ name }) => name);
  const target = writer.without(names.filter((name) => !replacement.assigned.includes(name)));
  const positions = target.columns.map(({ name }) => names.indexOf(name));
  return {
    kind: 'insert',
    target,
    rowCount: replacement.rowCount,
    async *batches() {
      for await (const { length, vectors } of replacement.batches()) {
        yield { length, vectors: positions.map((position) => vectors[position]) };
      }
    },
  };
}
