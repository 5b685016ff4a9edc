import type { Node, SelectStmt } from 'libpg-query';
import { printType } from './syntax/print.ts';
import { find, partsOf } from './syntax/tree.ts';

/** The query within a statement. */
export interface EmbeddedQuery {
  readonly query: SelectStmt;
  /** Whether it is stored, to run later and perhaps in another time zone. */
  readonly deferred: boolean;
  /** The declared types of its parameters, as names or OIDs. Undefined where it can have no parameters. */
  readonly parameterTypes: readonly string[] | undefined;
  /** Set where the query feeds an INSERT, which takes part in choosing its types. */
  readonly inserted?: boolean;
}

export function embeddedQuery(node: Node | undefined, given: Omit<EmbeddedQuery, 'query'>): EmbeddedQuery | undefined {
  if (!node) return undefined;
  if ('SelectStmt' in node) return { ...given, query: node.SelectStmt };
  if ('ExplainStmt' in node) return embeddedQuery(node.ExplainStmt.query, given);
  if ('DeclareCursorStmt' in node) return embeddedQuery(node.DeclareCursorStmt.query, { ...given, deferred: true });
  if ('CopyStmt' in node) return embeddedQuery(node.CopyStmt.query, { ...given, parameterTypes: undefined });
  if ('ViewStmt' in node) return embeddedQuery(node.ViewStmt.query, { deferred: true, parameterTypes: undefined });
  if ('CreateTableAsStmt' in node) {
    const { query, objtype } = node.CreateTableAsStmt;
    return embeddedQuery(query, objtype === 'OBJECT_MATVIEW' ? { deferred: true, parameterTypes: undefined } : given);
  }
  if ('PrepareStmt' in node) {
    const { query, argtypes = [] } = node.PrepareStmt;
    const parameterTypes = argtypes.map((type) => ('TypeName' in type ? printType(type.TypeName) : 'unknown'));
    return embeddedQuery(query, { deferred: true, parameterTypes });
  }
  if (!('InsertStmt' in node) || node.InsertStmt.withClause) return undefined;
  return embeddedQuery(node.InsertStmt.selectStmt, { ...given, inserted: true });
}

const SAFE_SETTINGS = /^(timezone|application_name|extra_float_digits|client_min_messages|work_mem|\w+_timeout)$/i;
const DATA_STATEMENTS = [
  'SelectStmt',
  'InsertStmt',
  'UpdateStmt',
  'DeleteStmt',
  'CopyStmt',
  'ExplainStmt',
  'PrepareStmt',
];
const CURSOR_AND_SHOW_STATEMENTS = [
  'DeclareCursorStmt',
  'FetchStmt',
  'ClosePortalStmt',
  'DeallocateStmt',
  'VariableShowStmt',
];

/**
 * Names are resolved before the first statement of a message runs. This tells whether they will still mean the same
 * after the given one. A setting such as `search_path`, a rollback and any DDL may change them.
 */
export function preservesNames(node: Node): boolean {
  if ('VariableSetStmt' in node) return SAFE_SETTINGS.test(node.VariableSetStmt.name ?? '');
  if ('TransactionStmt' in node) return /BEGIN|START|SAVEPOINT|RELEASE/.test(node.TransactionStmt.kind ?? '');
  if (![...DATA_STATEMENTS, ...CURSOR_AND_SHOW_STATEMENTS].some((kind) => kind in node)) return false;
  const changes = (part: Node): boolean =>
    'CreateTableAsStmt' in part ||
    ('SelectStmt' in part && part.SelectStmt.intoClause !== undefined) ||
    ('FuncCall' in part && partsOf(part.FuncCall.funcname).at(-1) === 'set_config');
  return find(node, changes).length === 0;
}
