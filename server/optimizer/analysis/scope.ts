import type { Node, SelectStmt } from 'libpg-query';
import { type Column, relationKey } from '../catalog.ts';
import { findInLevel, integerOf, isStar, itemsOf, partsOf, sameTree, selectOf, targetsOf } from '../syntax/tree.ts';
import { builtinCall, isProjection } from './calls.ts';
import { aliasOf, cteOf, type QueryContext, withCtes } from './context.ts';
import { typeOf } from './expression-types.ts';

/** What the optimizer knows about the rows and columns of a table, view or subquery. */
export interface RelationInfo {
  /** The relation's columns. Undefined if they are not known, as for a function in FROM. */
  readonly columns: readonly Column[] | undefined;
  /** Whether the rows are a source's rows, perhaps filtered or projected but not aggregated. */
  readonly series: boolean;
  /** The wrapper's name, if the relation is itself one of the gateway's foreign tables. See `Relation.wrapper`. */
  readonly wrapper?: string | null;
  /** Whether the relation is expected to have few rows. */
  readonly small: boolean;
}

/** A table, subquery or function in a FROM clause. A join is not an item: each of its inputs is. */
export interface FromItem extends RelationInfo {
  readonly node: Node;
  readonly alias: string | undefined;
  /** Whether the item is on the nullable side of an outer join. */
  readonly nullable: boolean;
}

/**
 * What a column reference resolves to:
 *
 *   column   a column of one FROM item
 *   merged   a column that JOIN … USING merges from both sides
 *   outer    a column of an enclosing query
 *   opaque   a column of an enclosing query, or of a FROM item whose columns are not known
 *   unclear  anything else, such as a whole-row reference or a system column
 */
export type Binding =
  | { readonly kind: 'column'; readonly fromItem: FromItem; readonly column: Column }
  | { readonly kind: 'merged' | 'outer' | 'opaque' | 'unclear' };

const OPAQUE: RelationInfo = { columns: undefined, series: false, small: false };
const SYSTEM_COLUMNS = ['tableoid', 'ctid', 'xmin', 'xmax', 'cmin', 'cmax'];

/**
 * Resolves column names against the FROM clause of one SELECT. It assumes that the query is valid, which is safe
 * because a rewrite is used only after PostgreSQL has accepted the original.
 */
export class SelectScope {
  readonly context: QueryContext;
  readonly fromItems: FromItem[] = [];
  readonly merged = new Set<string | undefined>();
  /**
   * Whether the FROM clause has a NATURAL or aliased join. Those hide or rename columns, so no name is resolved then.
   */
  hasOpaqueJoin = false;

  constructor(select: SelectStmt, outer: QueryContext) {
    this.context = withCtes(select, outer);
    for (const item of select.fromClause ?? []) this.add(item, false);
  }

  private add(node: Node | undefined, nullable: boolean): void {
    if (!node) return;
    if (!('JoinExpr' in node)) {
      const alias = aliasOf(node);
      const relation = renamed(relationOf(node, this.context), partsOf(alias?.colnames));
      const name = alias?.aliasname ?? ('RangeVar' in node ? node.RangeVar.relname : undefined);
      this.fromItems.push({ ...relation, node, alias: name, nullable });
      return;
    }
    const { jointype, larg, rarg, usingClause, isNatural, alias } = node.JoinExpr;
    this.hasOpaqueJoin ||= isNatural === true || alias !== undefined;
    for (const name of partsOf(usingClause)) this.merged.add(name);
    this.add(larg, nullable || jointype === 'JOIN_RIGHT' || jointype === 'JOIN_FULL');
    this.add(rarg, nullable || jointype === 'JOIN_LEFT' || jointype === 'JOIN_FULL');
  }

  get hasStoredColumns(): boolean {
    return this.fromItems.some(({ columns }) => columns?.some(({ stored }) => stored));
  }

  resolve(node: Node): Binding {
    const parts = 'ColumnRef' in node ? partsOf(node.ColumnRef.fields) : [];
    const [name, qualifier] = parts.toReversed();
    if (name === undefined || this.hasOpaqueJoin || SYSTEM_COLUMNS.includes(name)) return { kind: 'unclear' };
    if (qualifier === undefined && this.merged.has(name)) return { kind: 'merged' };
    const fromItems = this.fromItems.filter(({ alias }) => qualifier === undefined || alias === qualifier);
    const matches = fromItems.flatMap((fromItem) =>
      (fromItem.columns ?? []).filter((column) => column.name === name).map((column) => ({ fromItem, column })),
    );
    if (matches.length === 1) return { kind: 'column', ...matches[0] };
    const known = fromItems.filter(({ columns }) => columns);
    if (matches.length > 1 || known.some(({ alias }) => alias === (qualifier ?? name))) return { kind: 'unclear' };
    return { kind: this.fromItems.every(({ columns }) => columns) ? 'outer' : 'opaque' };
  }

  /** Whether a reference such as `t.count` names no column of `t`, and so calls a function on its whole row. */
  isRowCall(node: Node): boolean {
    const [name, qualifier] = 'ColumnRef' in node ? partsOf(node.ColumnRef.fields).toReversed() : [];
    if (name === undefined || qualifier === undefined || SYSTEM_COLUMNS.includes(name)) return false;
    const named = this.fromItems.filter(({ alias }) => alias === qualifier);
    return named.length > 0 && named.every(({ columns }) => columns?.every((column) => column.name !== name));
  }

  /** Returns the column if `node` is a plain column reference. With `fromItem`, the column must belong to that item. */
  columnOf(node: Node | undefined, fromItem?: FromItem): Column | undefined {
    const binding = node && 'ColumnRef' in node ? this.resolve(node) : undefined;
    return binding?.kind === 'column' && (!fromItem || binding.fromItem === fromItem) ? binding.column : undefined;
  }

  /** The scope of a subquery of this query. */
  scopeOf(subquery: SelectStmt): SelectScope {
    return new SelectScope(subquery, this.context);
  }

  /** Describes the rows and columns that a subquery of this query returns. */
  relationOf(query: SelectStmt): RelationInfo {
    return relationOfQuery(query, this.context);
  }

  /** The FROM items that `*` or `t.*` expands to. Undefined unless all of their columns are known. */
  starItems(star: Node): FromItem[] | undefined {
    if (!('ColumnRef' in star) || this.hasOpaqueJoin) return undefined;
    const qualifier = partsOf(star.ColumnRef.fields).at(-2);
    if (qualifier === undefined && this.merged.size > 0) return undefined;
    const fromItems = this.fromItems.filter(({ alias }) => qualifier === undefined || alias === qualifier);
    return fromItems.length > 0 && fromItems.every(({ columns }) => columns) ? fromItems : undefined;
  }
}

function relationOf(node: Node, context: QueryContext): RelationInfo {
  if ('RangeSubselect' in node) return relationOfQuery(selectOf(node.RangeSubselect.subquery), context);
  const cte = cteOf(node, context);
  if (cte)
    return cte.context ? { ...renamed(relationOfQuery(cte.query, cte.context), cte.names), series: false } : OPAQUE;
  return ('RangeVar' in node && context.catalog.relations.get(relationKey(node.RangeVar))) || OPAQUE;
}

function renamed(relation: RelationInfo, names: readonly (string | undefined)[]): RelationInfo {
  if (names.length === 0) return relation;
  return {
    ...relation,
    columns: relation.columns?.map((column, at) => ({ ...column, name: names[at] ?? column.name })),
  };
}

/**
 * Caches the description of each subquery. Otherwise a chain of CTEs, each reading the previous one twice, takes
 * exponential time.
 */
const knownRelations = new WeakMap<SelectStmt, RelationInfo>();

function relationOfQuery(query: SelectStmt, context: QueryContext): RelationInfo {
  const relation = knownRelations.get(query) ?? deriveRelation(query, new SelectScope(query, context));
  knownRelations.set(query, relation);
  return relation;
}

function deriveRelation(query: SelectStmt, scope: SelectScope): RelationInfo {
  if (query.larg && query.rarg) {
    const [left, right] = [query.larg, query.rarg].map((branch) => relationOfQuery(branch, scope.context));
    const columns = left.columns?.map(({ name, type, typmods, stored, time, literal }, at) => {
      const other = right.columns?.[at];
      return type === other?.type
        ? {
            name,
            type,
            typmods: sameTree(typmods, other?.typmods) ? typmods : undefined,
            stored: stored || other?.stored,
            time: time && other?.time,
            literal: literal && other?.literal,
          }
        : { name };
    });
    const series = isPlainUnionAll(query) && left.series && right.series && columns?.every(({ type }) => type) === true;
    return { columns, series, small: false };
  }
  if (query.valuesLists) {
    const rows = query.valuesLists.map((row) => itemsOf(row).map((value) => outputType(value, scope)));
    const columns = rows[0].map((type, at) => ({
      name: `column${at + 1}`,
      type: rows.every((row) => row[at] === type) ? type : undefined,
    }));
    return { columns, series: false, small: true };
  }
  const projection = isProjection(query, scope.context) && scope.fromItems.length === 1;
  const columns: Column[] = [];
  for (const { name = '', val } of targetsOf(query)) {
    const starred = isStar(val) ? scope.starItems(val) : [];
    if (!starred) return OPAQUE;
    columns.push(...starred.flatMap((fromItem) => fromItem.columns ?? []));
    if (starred.length === 0) columns.push({ ...(scope.columnOf(val) ?? computedColumn(val, scope)), name });
  }
  return {
    columns: projection ? columns : columns.map((column) => ({ ...column, notNull: false })),
    series: projection && scope.fromItems[0].series,
    small: hasFewRows(query, scope),
  };
}

/** Whether a query is a UNION ALL without WITH, ORDER BY, LIMIT or OFFSET. */
export function isPlainUnionAll({ op, all, withClause, sortClause, limitCount, limitOffset }: SelectStmt): boolean {
  return op === 'SETOP_UNION' && all === true && !(withClause ?? sortClause ?? limitCount ?? limitOffset);
}

const FEW_ROWS = 10_000;

/** Estimates whether a query returns few rows. A wrong estimate can make a rewrite slower, but never incorrect. */
function hasFewRows(query: SelectStmt, scope: SelectScope): boolean {
  const limit = query.limitCount && (integerOf(query.limitCount) ?? 0);
  if (limit !== undefined && limit <= FEW_ROWS) return true;
  const isSeries = (node: Node): boolean => builtinCall(node, scope.context)?.name === 'generate_series';
  return scope.fromItems.every(({ small }) => small) && findInLevel(query.targetList, isSeries).length === 0;
}

function computedColumn(value: Node, scope: SelectScope): Omit<Column, 'name'> {
  const literal = 'A_Const' in value || ('TypeCast' in value && 'A_Const' in (value.TypeCast.arg ?? {}));
  return { type: outputType(value, scope), typmods: typmodsOf(value), literal };
}

function outputType(node: Node, scope: SelectScope): string | undefined {
  const type = typeOf(node, scope);
  return type === 'unknown' ? 'text' : type;
}

function typmodsOf(node: Node): number[] | undefined {
  return 'TypeCast' in node ? node.TypeCast.typeName?.typmods?.map((modifier) => integerOf(modifier) ?? 0) : undefined;
}
