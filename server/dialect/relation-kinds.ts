import { is, type Token } from '../sql/lexer.ts';
import { quoteLiteral, quoteName } from '../sql/names.ts';
import type { RewriteSession } from '../sql/types.ts';
import type { DottedName, Reader } from './reader.ts';

/** `spark` is a foreign table that Spark's CREATE VIEW … USING made, and `foreign` is any other foreign table. */
export type RelationKind = 'other' | 'foreign' | 'spark';

const KIND = 'SELECT tsgate.relation_kind(pg_catalog.to_regclass($1))';
const POSSIBLE_KIND = 'SELECT tsgate.possible_relation_kind($1)';

/** The first keywords of statements that cannot change what any name resolves to. */
const CATALOG_PRESERVING = ['begin', 'start', 'savepoint', 'release', 'insert', 'update', 'delete', 'copy', 'show'];

/**
 * Predicts the kind of relation that a name will refer to when its statement runs. A Query message may hold several
 * statements, and the catalog can be consulted only before the first one runs. So after a statement that may change the
 * catalog, the prediction errs toward `spark`, and then toward `foreign`.
 */
export class RelationKinds {
  /** True until an earlier statement of the message may have changed the catalog. */
  exact = true;
  private readonly session: RewriteSession;
  /** The relations that earlier statements of the message create, keyed by their name as an SQL string literal. */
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
    // The lookup fails in an aborted transaction. The statement can then run only if a ROLLBACK precedes it.
    if (!rows) return this.exact ? 'other' : 'spark';
    const found = (rows[0][0] ?? undefined) as RelationKind | undefined;
    if (found === 'spark' || found === 'foreign') return found;
    return created ?? (this.imported && !found ? 'foreign' : 'other');
  }

  /** Records the effect on the catalog of the statement whose first token is `first`. */
  advancePast(first: Token, statement: Reader): void {
    if (CATALOG_PRESERVING.some((word) => is(first, word))) return;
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
