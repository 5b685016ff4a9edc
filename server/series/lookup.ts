/** Looks up the tables and functions of a statement, in the client's session. */
import type { Node } from 'libpg-query';
import { type Catalog, type Relation, type Routine, relationKey } from '../optimizer/catalog.ts';
import { preservesNames } from '../optimizer/statements.ts';
import { find, partsOf } from '../optimizer/syntax/tree.ts';
import { quoteName } from '../sql/names.ts';
import type { ParsedStatement } from '../sql/parse.ts';
import type { RewriteSession } from '../sql/types.ts';

const LOOK_UP =
  'SELECT tsgate.series_names($1::pg_catalog.json, $2::pg_catalog.json, pg_catalog.current_schemas(true))';

export function lastName(node: Node): string | undefined {
  return 'FuncCall' in node ? partsOf(node.FuncCall.funcname).at(-1) : undefined;
}

/** The parts of a column reference. Any other node has none. */
export const fieldsOf = (node: Node): (string | undefined)[] =>
  'ColumnRef' in node ? partsOf(node.ColumnRef.fields) : [];

/** Whether a node calls our function of some name, and not a user's. */
export function isOwnCall(node: Node, name: string, catalog: Catalog): boolean {
  return 'FuncCall' in node && partsOf(node.FuncCall.funcname).join() === name && !catalog.routines.get(name)?.shadowed;
}

/** All the nodes that pass a test, including those inside each other. */
export function findAll(tree: unknown, test: (node: Node) => boolean): Node[] {
  const found: Node[] = [];
  find(tree, (node) => test(node) && found.push(node) < 0);
  return found;
}

/**
 * Looks up a statement's functions in the client's session, and its tables too if `withRelations` is true. Returns
 * undefined if the session cannot run a query, as in a failed transaction.
 */
async function lookUp(tree: Node, session: RewriteSession, withRelations: boolean): Promise<Catalog | undefined> {
  const ranges = withRelations ? find(tree, (node) => 'RangeVar' in node) : [];
  const relations = ranges.flatMap((node) => {
    if (!('RangeVar' in node)) return [];
    const { schemaname, relname } = node.RangeVar;
    const name = [schemaname ?? [], relname ?? []].flat().map(quoteName).join('.');
    return [[relationKey(node.RangeVar), name]];
  });
  const routines = new Set(findAll(tree, (node) => 'FuncCall' in node).map(lastName));
  const names = [Object.fromEntries(relations), [...routines]].map((each) => JSON.stringify(each));
  const text = (await session.query(LOOK_UP, names))?.[0]?.[0];
  if (!text) return undefined;
  const answer: { relations: Record<string, Relation>; routines: Record<string, Routine> } = JSON.parse(text);
  return { relations: new Map(Object.entries(answer.relations)), routines: new Map(Object.entries(answer.routines)) };
}

/**
 * Looks up a statement's names, allowing for the effects of earlier statements in the same text, which have not run
 * yet.
 */
export async function catalogFor(
  statement: ParsedStatement,
  all: readonly ParsedStatement[],
  session: RewriteSession,
  withRelations: boolean,
): Promise<Catalog> {
  const earlier = all.slice(0, all.indexOf(statement)).map(({ node }) => node);
  const keepsTables = (node: Node): boolean => preservesNames(node) || 'SelectStmt' in node || 'InsertStmt' in node;
  const catalog = await lookUp(statement.node, session, withRelations && earlier.every(keepsTables));
  const routines = new Map(catalog?.routines);
  for (const node of earlier) {
    const aggregate = 'DefineStmt' in node;
    const names = aggregate
      ? node.DefineStmt.defnames
      : 'CreateFunctionStmt' in node && node.CreateFunctionStmt.funcname;
    if (names)
      routines.set(partsOf(names).at(-1) ?? '', { shadowed: true, volatile: true, returnsSet: false, aggregate });
  }
  return { relations: catalog?.relations ?? new Map(), routines };
}
