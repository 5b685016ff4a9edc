/**
 * Cheap tests that find the queries which a rule might rewrite. Most statements fail them, and cost no catalog lookup.
 */
import type { A_Expr, Node, RangeVar, SelectStmt } from 'libpg-query';
import { type ParsedStatement, parseSql } from '../sql/parse.ts';
import type { OptimizerFault } from '../sql/types.ts';
import { type Names, relationKey, routineKey } from './catalog.ts';
import { describeFault } from './faults.ts';
import { type EmbeddedQuery, embeddedQueries, preservesNames } from './statements.ts';
import { CannotRewrite } from './syntax/cannot-rewrite.ts';
import { isSupported } from './syntax/supported.ts';
import { catalogName, find, partsOf, transform } from './syntax/tree.ts';

/**
 * The longest text to optimize. Parsing and printing a longer one, usually a bulk INSERT, would hold up other clients.
 */
const MAX_LENGTH = 200_000;

export function mayHoldQuery(sql: string): boolean {
  return sql.length <= MAX_LENGTH && /select/i.test(sql) && /from/i.test(sql);
}

/**
 * A query with syntax that some rule can work on. Whether it reads a source is known only once its names are resolved.
 */
export interface RewriteCandidate extends EmbeddedQuery {
  readonly statement: ParsedStatement;
  readonly names: Names;
  readonly hasParameters: boolean;
}

export interface CandidateSearch {
  readonly candidates: RewriteCandidate[];
  /** The optimizer's own failures while it examined the statements. */
  readonly faults: OptimizerFault[];
}

/**
 * Finds the rewrite candidates among the statements of a text. `types` are the parameter types that a Parse message
 * declares. The search stops after the first statement that may change what names mean, such as DDL.
 */
export async function findCandidates(sql: string, types: readonly number[] | undefined): Promise<CandidateSearch> {
  const statements = (await parseSql(sql)) ?? [];
  const parameterTypes = types?.map((oid) => (oid === 0 ? 'unknown' : String(oid)));
  const search: CandidateSearch = { candidates: [], faults: [] };
  for (const [index, statement] of statements.slice(0, resolvableCount(statements)).entries()) {
    // The time zone may change before the query runs if it is prepared, or if another statement runs before it.
    const deferred = types !== undefined || index > 0;
    try {
      const candidates = candidatesOf(statement, { deferred, parameterTypes });
      // CREATE VIEW is rewritten only if it is the last statement of the message. The trigger that saves a view's
      // original query finds it in the message's text by the view's name, and a later statement could reuse that name.
      search.candidates.push(...candidates.filter(({ view }) => view === undefined || index === statements.length - 1));
    } catch (error) {
      if (!(error instanceof CannotRewrite)) search.faults.push(describeFault(error));
    }
  }
  return search;
}

/**
 * Whether a text has a candidate that `findCandidates` cannot reach, because an earlier statement may change what its
 * names mean. The front then runs the text one statement at a time.
 */
export function hasLaterCandidates(statements: readonly ParsedStatement[]): boolean {
  const resolvable = resolvableCount(statements);
  return statements.some((statement, index) => {
    // The front keeps optimized copies for PREPARE and EXECUTE only when each is sent as a statement by itself.
    if (find(statement.node, isAboutPrepared).length > 0) return true;
    if (index < resolvable - 1) return false;
    try {
      const candidates = candidatesOf(statement, { deferred: true, parameterTypes: undefined });
      return candidates.some(({ view }) => index >= resolvable || view !== undefined);
    } catch (error) {
      // Any other error is a bug in the optimizer. Answering true makes the front run the statement by itself, and
      // `findCandidates` then meets the same bug and logs it.
      return !(error instanceof CannotRewrite);
    }
  });
}

function isAboutPrepared(node: Node): boolean {
  return 'PrepareStmt' in node || 'ExecuteStmt' in node || 'DeallocateStmt' in node;
}

/** The number of leading statements whose names can be resolved before the first statement runs. */
function resolvableCount(statements: readonly ParsedStatement[]): number {
  return statements.slice(0, -1).findIndex(({ node }) => !preservesNames(node)) + 1 || statements.length;
}

function candidatesOf(statement: ParsedStatement, given: Omit<EmbeddedQuery, 'query'>): RewriteCandidate[] {
  return embeddedQueries(statement.node, given).flatMap((embedded) => candidateOf(statement, embedded) ?? []);
}

function candidateOf(statement: ParsedStatement, embedded: EmbeddedQuery): RewriteCandidate | undefined {
  const names = namesIfRewritable(embedded.query);
  if (!names || !isSupported(embedded.query)) return undefined;
  const hasParameters = find(embedded.query, (node) => 'ParamRef' in node).length > 0;
  return hasParameters && !embedded.parameterTypes ? undefined : { ...embedded, statement, names, hasParameters };
}

/**
 * The operators that rules may add to a query, or that BETWEEN and IN expand to. A user must not have redefined them.
 */
const OWN_OPERATORS = ['=', '<>', '<', '<=', '>', '>=', '+', '-', '*', '/'];

/** The kinds of parse node whose presence makes a query a rewrite candidate. */
const REWRITABLE_NODES = [
  'FuncCall',
  'TypeCast',
  'SQLValueFunction',
  'SubLink',
  'ParamRef',
  'BooleanTest',
  'CoalesceExpr',
  'JoinExpr',
  'RowExpr',
];

function isComputation({ kind, name }: A_Expr): boolean {
  return String(kind).includes('DISTINCT') || ['+', '-', '*', '/'].includes(partsOf(name).at(-1) ?? '');
}

function isSystemRelation({ schemaname, relname = '' }: RangeVar): boolean {
  return schemaname ? schemaname === 'pg_catalog' || schemaname === 'information_schema' : relname.startsWith('pg_');
}

/**
 * Collects the names that a query uses. Undefined if no rule could apply, or if the query reads only system catalogs.
 */
function namesIfRewritable(query: SelectStmt): Names | undefined {
  const relations = new Map<string, RangeVar>();
  const routines = new Set<string>();
  const operators = new Set(OWN_OPERATORS);
  const types = new Set<string>();
  let rewritable = false;
  const inspect = (select: SelectStmt | undefined): void => {
    if (!select) return;
    rewritable ||= select.groupClause !== undefined || select.distinctClause !== undefined;
    rewritable ||= select.withClause !== undefined || (select.fromClause?.length ?? 0) > 1;
    rewritable ||= select.larg !== undefined;
    for (const branch of [select.larg, select.rarg]) inspect(branch);
  };
  const note = (set: Set<string>, name: string | undefined): unknown => name !== undefined && set.add(name);

  transform<Node>({ SelectStmt: query }, (node) => {
    rewritable ||= REWRITABLE_NODES.some((kind) => kind in node) || ('A_Expr' in node && isComputation(node.A_Expr));
    if ('SelectStmt' in node) inspect(node.SelectStmt);
    if ('RangeVar' in node) relations.set(relationKey(node.RangeVar), node.RangeVar);
    if ('FuncCall' in node) note(routines, routineKey(node.FuncCall.funcname));
    if ('A_Indirection' in node)
      for (const field of node.A_Indirection.indirection ?? []) note(routines, routineKey([field]));
    if ('A_Expr' in node) note(operators, partsOf(node.A_Expr.name).at(-1));
    if ('TypeCast' in node) note(types, catalogName(node.TypeCast.typeName?.names));
    return undefined;
  });
  const ranges = [...relations.values()];
  if (!rewritable || ranges.every(isSystemRelation)) return undefined;
  return { relations: ranges, routines: [...routines], operators: [...operators], types: [...types] };
}
