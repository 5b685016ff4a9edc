import { is, type Token } from '../sql/lexer.ts';
import { quoteLiteral, quoteName } from '../sql/names.ts';
import type { RewriteSession } from '../sql/types.ts';
import type { DottedName, Reader } from './reader.ts';

/** A Spark view is a foreign table too. */
export type RelationKind = 'other' | 'foreign' | 'spark';

const KIND = 'SELECT tsgate.relation_kind(pg_catalog.to_regclass($1))';
const POSSIBLE_KIND = 'SELECT tsgate.possible_relation_kind($1)';

/** Statements after which every name means what it did before. */
const HARMLESS = ['begin', 'start', 'savepoint', 'release', 'insert', 'update', 'delete', 'copy', 'show'];

/**
 * Tells what a name will stand for when its statement runs. The catalog can be asked only before the whole message, so
 * after a statement that may change it, the answer is the most that the name may be.
 */
export class Foresight {
  /** True while the catalog still is as the current statement will find it. */
  exact = true;
  private readonly session: RewriteSession;
  /** By the name as a string constant. */
  private readonly created = new Map<string, RelationKind>();
  private imported = false;

  constructor(session: RewriteSession) {
    this.session = session;
  }

  async kindOf(name: DottedName): Promise<RelationKind> {
    const last = name.parts[name.parts.length - 1];
    const created = this.created.get(quoteLiteral(last).trim());
    if (created === 'spark') return created;
    const rows = await (this.exact
      ? this.session.query(KIND, [quotedName(name)])
      : this.session.query(POSSIBLE_KIND, [last]));
    // In a failed transaction only a statement that follows a ROLLBACK will run.
    if (!rows) return this.exact ? 'other' : 'spark';
    const found = (rows[0][0] ?? undefined) as RelationKind | undefined;
    if (found === 'spark' || found === 'foreign') return found;
    return created ?? (this.imported && !found ? 'foreign' : 'other');
  }

  /** Takes in the statement that starts with `first`. */
  pass(first: Token, statement: Reader): void {
    if (HARMLESS.some((word) => is(first, word))) return;
    this.exact = false;
    if (is(first, 'call') && statement.accept('tsgate', '.')) {
      if (statement.accept('import_schema')) this.imported = true;
      const creates = statement.accept('create_spark_view', '(') || statement.accept('create_spark_table_as', '(');
      if (creates) this.created.set(statement.next()?.text ?? '', 'spark');
    } else if (is(first, 'create') && statement.accept('foreign', 'table')) {
      statement.accept('if', 'not', 'exists');
      const name = quoteLiteral(statement.dottedName()?.parts.at(-1) ?? '').trim();
      if (!this.created.has(name)) this.created.set(name, 'foreign');
    }
  }
}

export function quotedName({ parts }: DottedName): string {
  return parts.map(quoteName).join('.');
}
