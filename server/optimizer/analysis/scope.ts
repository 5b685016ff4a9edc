import type { Alias, Node, SelectStmt } from 'libpg-query';
import { type Catalog, type Column, relationKey } from '../catalog.ts';
import { findInLevel, integerOf, isStar, itemsOf, partsOf, selectOf, targetsOf } from '../syntax/tree.ts';
import { builtinCall, isProjection } from './calls.ts';
import { typeOf } from './expression-types.ts';

export interface Context {
  readonly catalog: Catalog;
  /** Whether the query is sure to run in the time zone UTC. */
  readonly utc: boolean;
  readonly ctes: ReadonlyMap<string, Cte>;
}

export interface Cte {
  readonly query: SelectStmt;
  readonly names: readonly string[];
  /** Where it is defined. Undefined if it is recursive. */
  readonly context: Context | undefined;
  /** Whether it says MATERIALIZED, and whether it says NOT MATERIALIZED. */
  readonly materialized: boolean;
  readonly inlined: boolean;
}

export interface Shape {
  /** Undefined if they are not known, as for a function. */
  readonly columns: readonly Column[] | undefined;
  /** As in `Relation`. */
  readonly series: boolean;
  readonly small: boolean;
}

/** An item of a FROM clause. */
export interface Source extends Shape {
  readonly node: Node;
  readonly alias: string | undefined;
  /** Whether an outer join may pad it with NULLs. */
  readonly nullable: boolean;
}

/**
 * What a column reference names. `merged` is a column of USING; `opaque` may belong to a source whose columns are not
 * known, or to an outer query; `unclear` is anything else, such as a whole row.
 */
export type Binding =
  | { readonly kind: 'column'; readonly source: Source; readonly column: Column }
  | { readonly kind: 'merged' | 'outer' | 'opaque' | 'unclear' };

const OPAQUE: Shape = { columns: undefined, series: false, small: false };
const SYSTEM_COLUMNS = ['tableoid', 'ctid', 'xmin', 'xmax', 'cmin', 'cmax'];

/** The names that one SELECT sees. It may assume that the query is valid: no other is ever rewritten. */
export class Scope {
  readonly context: Context;
  readonly sources: Source[] = [];
  readonly merged = new Set<string | undefined>();
  /** Whether a NATURAL or aliased join changes the columns in ways that are not followed here. */
  tangled = false;

  constructor(select: SelectStmt, outer: Context) {
    this.context = withCtes(select, outer);
    for (const item of select.fromClause ?? []) this.add(item, false);
  }

  private add(node: Node | undefined, nullable: boolean): void {
    if (!node) return;
    if (!('JoinExpr' in node)) {
      const alias = aliasOf(node);
      const shape = renamed(shapeOf(node, this.context), partsOf(alias?.colnames));
      const name = alias?.aliasname ?? ('RangeVar' in node ? node.RangeVar.relname : undefined);
      this.sources.push({ ...shape, node, alias: name, nullable });
      return;
    }
    const { jointype, larg, rarg, usingClause, isNatural, alias } = node.JoinExpr;
    this.tangled ||= isNatural === true || alias !== undefined;
    for (const name of partsOf(usingClause)) this.merged.add(name);
    this.add(larg, nullable || jointype === 'JOIN_RIGHT' || jointype === 'JOIN_FULL');
    this.add(rarg, nullable || jointype === 'JOIN_LEFT' || jointype === 'JOIN_FULL');
  }

  get hasStoredColumns(): boolean {
    return this.sources.some(({ columns }) => columns?.some(({ stored }) => stored));
  }

  resolve(node: Node): Binding {
    const parts = 'ColumnRef' in node ? partsOf(node.ColumnRef.fields) : [];
    const [name, qualifier] = parts.toReversed();
    if (name === undefined || this.tangled || SYSTEM_COLUMNS.includes(name)) return { kind: 'unclear' };
    if (qualifier === undefined && this.merged.has(name)) return { kind: 'merged' };
    const sources = this.sources.filter(({ alias }) => qualifier === undefined || alias === qualifier);
    const matches = sources.flatMap((source) =>
      (source.columns ?? []).filter((column) => column.name === name).map((column) => ({ source, column })),
    );
    if (matches.length === 1) return { kind: 'column', ...matches[0] };
    const known = sources.filter(({ columns }) => columns);
    if (matches.length > 1 || known.some(({ alias }) => alias === (qualifier ?? name))) return { kind: 'unclear' };
    return { kind: this.sources.every(({ columns }) => columns) ? 'outer' : 'opaque' };
  }

  /** The column that an expression is, if it is no more than that, and of this source if one is given. */
  columnOf(node: Node | undefined, source?: Source): Column | undefined {
    const binding = node && 'ColumnRef' in node ? this.resolve(node) : undefined;
    return binding?.kind === 'column' && (!source || binding.source === source) ? binding.column : undefined;
  }

  /** What a subquery of this query gives. */
  shapeOf(query: SelectStmt): Shape {
    return shapeOfQuery(query, this.context);
  }

  /** The sources whose columns a star stands for, if all of those are known. */
  starSources(star: Node): Source[] | undefined {
    if (!('ColumnRef' in star) || this.tangled) return undefined;
    const qualifier = partsOf(star.ColumnRef.fields).at(-2);
    if (qualifier === undefined && this.merged.size > 0) return undefined;
    const sources = this.sources.filter(({ alias }) => qualifier === undefined || alias === qualifier);
    return sources.length > 0 && sources.every(({ columns }) => columns) ? sources : undefined;
  }
}

/** The context inside a query: it sees the query's own CTEs, or the first `count` of them. */
export function withCtes({ withClause }: SelectStmt, outer: Context, count?: number): Context {
  let context = outer;
  for (const node of withClause?.ctes?.slice(0, withClause.recursive ? undefined : count) ?? []) {
    if (!('CommonTableExpr' in node)) continue;
    const { ctename = '', ctequery, aliascolnames, ctematerialized } = node.CommonTableExpr;
    const cte = {
      query: selectOf(ctequery),
      names: partsOf(aliascolnames).map(String),
      context: withClause?.recursive ? undefined : context,
      materialized: ctematerialized === 'CTEMaterializeAlways',
      inlined: ctematerialized === 'CTEMaterializeNever',
    };
    context = { ...context, ctes: new Map(context.ctes).set(ctename, cte) };
  }
  return context;
}

export function cteOf(node: Node, context: Context): Cte | undefined {
  return 'RangeVar' in node && !node.RangeVar.schemaname ? context.ctes.get(node.RangeVar.relname ?? '') : undefined;
}

export function aliasOf(node: Node): Alias | undefined {
  return (Object.values(node)[0] as { alias?: Alias }).alias;
}

function shapeOf(node: Node, context: Context): Shape {
  if ('RangeSubselect' in node) return shapeOfQuery(selectOf(node.RangeSubselect.subquery), context);
  const cte = cteOf(node, context);
  if (cte) return cte.context ? { ...renamed(shapeOfQuery(cte.query, cte.context), cte.names), series: false } : OPAQUE;
  return ('RangeVar' in node && context.catalog.relations.get(relationKey(node.RangeVar))) || OPAQUE;
}

function renamed(shape: Shape, names: readonly (string | undefined)[]): Shape {
  if (names.length === 0) return shape;
  return { ...shape, columns: shape.columns?.map((column, at) => ({ ...column, name: names[at] ?? column.name })) };
}

/** Without this, a chain of CTEs that each use the last one twice would take exponential time. */
const shapes = new WeakMap<SelectStmt, Shape>();

function shapeOfQuery(query: SelectStmt, context: Context): Shape {
  const shape = shapes.get(query) ?? findShape(query, new Scope(query, context));
  shapes.set(query, shape);
  return shape;
}

function findShape(query: SelectStmt, scope: Scope): Shape {
  if (query.larg && query.rarg) {
    const [left, right] = [query.larg, query.rarg].map((branch) => shapeOfQuery(branch, scope.context));
    const columns = left.columns?.map(({ name, type, stored, time }, at) => {
      const other = right.columns?.[at];
      return type === other?.type
        ? { name, type, stored: stored || other?.stored, time: time && other?.time }
        : { name };
    });
    const series = isConcatenation(query) && left.series && right.series && columns?.every(({ type }) => type) === true;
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
  const projection = isProjection(query, scope.context) && scope.sources.length === 1;
  const columns: Column[] = [];
  for (const { name = '', val } of targetsOf(query)) {
    const starred = isStar(val) ? scope.starSources(val) : [];
    if (!starred) return OPAQUE;
    columns.push(...starred.flatMap((source) => source.columns ?? []));
    if (starred.length === 0) columns.push({ ...(scope.columnOf(val) ?? { type: outputType(val, scope) }), name });
  }
  return {
    columns: projection ? columns : columns.map((column) => ({ ...column, notNull: false })),
    series: projection && scope.sources[0].series,
    small: hasFewRows(query, scope),
  };
}

/** Whether a query is a UNION ALL and nothing more. */
export function isConcatenation({ op, all, withClause, sortClause, limitCount, limitOffset }: SelectStmt): boolean {
  return op === 'SETOP_UNION' && all === true && !(withClause ?? sortClause ?? limitCount ?? limitOffset);
}

const FEW_ROWS = 10_000;

/** Only a guide to what is worth doing. */
function hasFewRows(query: SelectStmt, scope: Scope): boolean {
  const limit = query.limitCount && (integerOf(query.limitCount) ?? 0);
  if (limit !== undefined && limit <= FEW_ROWS) return true;
  const isSeries = (node: Node): boolean => builtinCall(node, scope.context)?.name === 'generate_series';
  return scope.sources.every(({ small }) => small) && findInLevel(query.targetList, isSeries).length === 0;
}

function outputType(node: Node, scope: Scope): string | undefined {
  const type = typeOf(node, scope);
  return type === 'unknown' ? 'text' : type;
}
