/** Quick looks, which keep the cost low for the many statements that cannot gain. */
import type { A_Expr, Node, RangeVar, SelectStmt } from 'libpg-query';
import { type ParsedStatement, parseSql } from '../sql/parse.ts';
import { type Names, relationKey } from './catalog.ts';
import { type EmbeddedQuery, embeddedQuery, preservesNames } from './statements.ts';
import { catalogName, find, isBeyondUs, partsOf, transform } from './syntax/tree.ts';

/** Beyond this, parsing and printing would hold up other clients. Such a text is a bulk INSERT or a huge list. */
const MAX_LENGTH = 200_000;

export function mayHoldQuery(sql: string): boolean {
  return sql.length <= MAX_LENGTH && /select/i.test(sql) && /from/i.test(sql);
}

/** A query that has something for a rule to work on, if it reads a source. */
export interface RewriteCandidate extends EmbeddedQuery {
  readonly statement: ParsedStatement;
  readonly names: Names;
  readonly hasParameters: boolean;
}

/** `types` are those that a Parse message declares. The search ends at a statement that may change what names mean. */
export async function candidatesIn(sql: string, types: readonly number[] | undefined): Promise<RewriteCandidate[]> {
  const statements = (await parseSql(sql)) ?? [];
  const parameterTypes = types?.map((oid) => (oid === 0 ? 'unknown' : String(oid)));
  return statements.slice(0, resolvableCount(statements)).flatMap(
    // A Parse message is stored, and an earlier statement may set the zone.
    (statement, index) => candidateOf(statement, { deferred: types !== undefined || index > 0, parameterTypes }) ?? [],
  );
}

/** Whether a query could be rewritten only once the statements before it have run. */
export function hasLaterCandidates(statements: readonly ParsedStatement[]): boolean {
  return statements
    .slice(resolvableCount(statements))
    .some((statement) => candidateOf(statement, { deferred: true, parameterTypes: undefined }));
}

function resolvableCount(statements: readonly ParsedStatement[]): number {
  return statements.slice(0, -1).findIndex(({ node }) => !preservesNames(node)) + 1 || statements.length;
}

function candidateOf(statement: ParsedStatement, given: Omit<EmbeddedQuery, 'query'>): RewriteCandidate | undefined {
  try {
    const embedded = embeddedQuery(statement.node, given);
    const names = embedded && namesIfRewritable(embedded.query);
    if (!embedded || !names) return undefined;
    const hasParameters = find(embedded.query, (node) => 'ParamRef' in node).length > 0;
    return hasParameters && !embedded.parameterTypes ? undefined : { ...embedded, statement, names, hasParameters };
  } catch (error) {
    if (isBeyondUs(error)) return undefined;
    throw error;
  }
}

/** The operators that rules write, or that BETWEEN and the like stand for. */
const OWN_OPERATORS = ['=', '<>', '<', '<=', '>', '>=', '+', '-', '*', '/'];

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

/** The names to resolve, or undefined if the query has nothing that a rule could work on. */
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
    for (const branch of [select.larg, select.rarg]) inspect(branch);
  };
  const note = (set: Set<string>, name: string | undefined): unknown => name !== undefined && set.add(name);

  transform<Node>({ SelectStmt: query }, (node) => {
    rewritable ||= REWRITABLE_NODES.some((kind) => kind in node) || ('A_Expr' in node && isComputation(node.A_Expr));
    if ('SelectStmt' in node) inspect(node.SelectStmt);
    if ('RangeVar' in node) relations.set(relationKey(node.RangeVar), node.RangeVar);
    if ('FuncCall' in node) note(routines, catalogName(node.FuncCall.funcname));
    if ('A_Expr' in node) note(operators, partsOf(node.A_Expr.name).at(-1));
    if ('TypeCast' in node) note(types, catalogName(node.TypeCast.typeName?.names));
    return undefined;
  });
  const ranges = [...relations.values()];
  if (!rewritable || ranges.every(isSystemRelation)) return undefined;
  return { relations: ranges, routines: [...routines], operators: [...operators], types: [...types] };
}
