/**
 * Splits an aggregating fragment into a request for the source and final SQL for the evaluator. The source groups by
 * every column that is used outside an aggregate, with the time cut into the widest buckets that all its uses allow.
 * The final SQL is the fragment's own SQL, run over those partial groups, with each aggregate replaced by one that
 * combines partial results. PostgreSQL thus still computes every expression of tags and times. A group key that is computed
 * from fields, such as `floor(latitude)`, is computed on the source's rows instead, since fields hardly repeat.
 */
import { isDeepStrictEqual } from 'node:util';
import {
  aggregateNamed,
  type Batch,
  booleanConstant,
  type Constant,
  columnsOf,
  type Expression,
  type Filter,
  isColumn,
  mayFail,
  STATES,
  SUPPORT_ROUTINES,
  type Vector,
} from '../../../columnar/index.ts';
import { readExpression } from '../fragment/expression.ts';
import type { Select } from '../fragment/select.ts';
import {
  is,
  isArguments,
  namesIn,
  quoteName,
  render,
  type Substitute,
  split,
  type Token,
  type Tokens,
} from '../fragment/tokens.ts';
import type { Conversion } from '../mapping/column-types.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { bucketingOf, finestWidth, gcd } from './buckets.ts';
import { computedOf, filterOf } from './conditions.ts';
import { type FinalAggregate, Partials } from './partials.ts';
import { columnOf, type SourceColumn } from './source-column.ts';

export interface SourceKey {
  readonly column: SourceColumn;
  /** The bucket width, if the key is the time column. */
  readonly width: bigint | undefined;
}

/** A group key that is computed from each row, with the tokens that spell it in the fragment. */
export interface ComputedKey {
  readonly tokens: Tokens;
  readonly expression: Expression;
  readonly column: Conversion;
}

export interface SplitAggregation {
  readonly keys: readonly SourceKey[];
  /** The group keys that are computed from each row. They follow `keys` in the request. */
  readonly computedKeys: readonly ComputedKey[];
  readonly partials: Partials;
  /**
   * True if the buckets are right only for times from 1970 on, so that earlier rows must be grouped by their exact
   * time.
   */
  readonly fromEpochOn: boolean;
  /**
   * False if the source might return about as many groups as it has rows. PostgreSQL should then aggregate the rows
   * itself.
   */
  readonly worthwhile: boolean;
  /**
   * Set if the combined groups already are the answer, so that the final SQL can be skipped. It gives each output
   * column from a batch of the keys and states.
   */
  readonly direct: readonly { readonly column: Conversion; of(groups: Batch): Vector }[] | undefined;
  /**
   * True if PostgreSQL will aggregate the fragment's result again, so the endpoint may return one group as several
   * rows.
   */
  readonly mayRepeat: boolean;
  /** Builds the final SQL, which reads the partial groups from `relation`. */
  compose(relation: string): string;
}

export function splitAggregation(
  select: Select,
  residual: readonly Tokens[],
  table: MappedTable,
  aggregateNames: ReadonlySet<string>,
): SplitAggregation | undefined {
  const mayRepeat =
    isPartial(select.having) &&
    residual.length + select.orderBy.length + select.limit.length + select.offset.length === 0;
  // The optimizer's marker `HAVING tsgate.is_partial(…)` rejects only empty groups. A group can be empty only if a
  // residual condition removes its rows, so without such a condition the HAVING clause can be dropped.
  const having = mayRepeat ? [] : select.having;
  const computedKeys = computedKeysOf(select, table);
  const splitter = new Splitter(table, aggregateNames, computedKeys);
  const above = (tokens: Tokens): string => render(tokens, splitter.substitute);
  const targets: string[] = [];
  for (const position of select.groupBy) targets[position] = above(select.targets[position]);
  const grouped = new Set(splitter.keys.keys());
  for (const [position, target] of select.targets.entries()) targets[position] ??= above(target);
  const clause = (keyword: string, items: readonly string[], separator: string): string =>
    items.join('') === '' ? '' : ` ${keyword} ${items.join(separator)}`;
  const tail = [
    clause('WHERE', residual.map(above), ' AND '),
    clause(
      'GROUP BY',
      select.groupBy.map((position) => String(position + 1)),
      ', ',
    ),
    clause('HAVING', [above(having)], ''),
    clause('ORDER BY', select.orderBy.map(above), ', '),
    clause('LIMIT', [above(select.limit)], ''),
    clause('OFFSET', [above(select.offset)], ''),
  ].join('');
  const isAggregating = splitter.sawAggregate || select.groupBy.length + select.having.length > 0;
  if (splitter.failed || !isAggregating) return undefined;

  const keys = [...splitter.keys.values()];
  const keyAt = (tokens: Tokens): number => {
    const computed = computedKeys.findIndex((key) => isDeepStrictEqual(key.tokens, tokens));
    if (computed < 0) return isKey(tokens, keys, table);
    // A decimal group key cannot be passed on as it is. Equal decimals such as 1.0 and 1.00 may form separate groups
    // here, so the final SQL must group them again.
    return computedKeys[computed].column.from === 'decimal' ? -1 : keys.length + computed;
  };
  const keyColumns = [...keys, ...computedKeys].map(({ column }) => column);
  const groupedAsIs = new Set(select.groupBy.map((position) => keyAt(select.targets[position])));
  const tested = residual.flatMap(namesIn);
  const isTestedText = ({ name, from }: SourceColumn): boolean => from === 'text' && tested.includes(name);
  const isCoarse = ({ column, width }: SourceKey, key: number): boolean =>
    width === undefined
      ? column.source.category !== 'field' ||
        column.from === 'boolean' ||
        isTestedText(column) ||
        grouped.has(column.name)
      : width > finestWidth(column) || groupedAsIs.has(key);
  const ordered = select.orderBy.length + select.limit.length + select.offset.length > 0;
  const sameGroups = !groupedAsIs.has(-1) && groupedAsIs.size === keyColumns.length;
  const { aggregates } = splitter.partials;
  if (!sameGroups && aggregates.some(({ fn }) => STATES[fn].holistic)) return undefined;
  // A residual condition is applied after grouping, too late to protect an expression that raises an error on the rows
  // which it excludes.
  const computed = [
    ...computedKeys.map(({ expression }) => expression),
    ...aggregates.flatMap(({ args, filter }) => (filter ? [...args, filter] : args)),
  ];
  if (residual.length > 0 && computed.some(mayFail)) return undefined;
  const plain = sameGroups && !ordered && residual.length + having.length === 0;
  return {
    keys,
    computedKeys,
    partials: splitter.partials,
    fromEpochOn: splitter.fromEpochOn,
    worthwhile: !ordered && keys.every(isCoarse),
    direct: plain ? directTargets(select, keyAt, keyColumns, splitter) : undefined,
    mayRepeat,
    compose: (relation) => `SELECT ${targets.join(', ')} FROM ${relation} AS groups${tail}`,
  };
}

function computedKeysOf({ groupBy, targets }: Select, table: MappedTable): ComputedKey[] {
  const fields = table.table.schema.columns.filter(({ category }) => category === 'field').map(({ name }) => name);
  return groupBy.flatMap((position) => {
    const tokens = targets[position];
    const given = readExpression(tokens);
    const { expression, conversion } = (columnOf(given, table) ? undefined : computedOf(given, table)) ?? {};
    if (!expression || !conversion || isColumn(expression)) return [];
    const column = { ...conversion, alias: `tsgate key ${position}` };
    return columnsOf(expression).some((name) => fields.includes(name)) ? [{ tokens, expression, column }] : [];
  });
}

/** Reads the fraction and the direction of a call such as `percentile_cont(0.5) WITHIN GROUP (ORDER BY v ASC NULLS LAST)`. */
function percentileConstants(direct: Tokens, order: Tokens): Constant[] | undefined {
  const given = readExpression(direct);
  if (given.kind !== 'literal' || given.text === null || split(order, ',').length > 1) return undefined;
  const fraction = Number(given.text ?? 0.5);
  const descending = is(order.at(-3), 'DESC');
  if (!(fraction >= 0 && fraction <= 1) || !(descending || is(order.at(-3), 'ASC'))) return undefined;
  return [{ kind: 'constant', type: 'float64', value: fraction }, booleanConstant(descending) as Constant];
}

/** Whether a HAVING clause is only the optimizer's marker for partial groups, which PostgreSQL will combine again. */
function isPartial(having: Tokens): boolean {
  return /^[( ]*tsgate\. ?is_partial\(count\(\*\)\)[) ]*$/.test(render(having));
}

/** Returns the position in `keys` of the key that an expression equals, or -1 if there is none. */
function isKey(tokens: Tokens, keys: readonly SourceKey[], table: MappedTable): number {
  const expression = readExpression(tokens);
  const bucketing = bucketingOf(expression, table);
  if (bucketing?.isStart)
    return keys.findIndex(({ column, width }) => column.name === bucketing.column.name && width === bucketing.width);
  const plain = columnOf(expression, table);
  // Equal JSON values or decimals can differ in their bytes, and nanosecond values can differ where PostgreSQL sees the
  // same microsecond. The source's groups would then be finer than PostgreSQL's.
  if (plain === undefined || plain.from === 'json' || plain.from === 'decimal') return -1;
  return keys.findIndex(
    ({ column, width }) =>
      column.name === plain.name && column.to === plain.to && (width ?? 1n) === finestWidth(column),
  );
}

function directTargets(
  select: Select,
  keyAt: (tokens: Tokens) => number,
  keys: readonly Conversion[],
  splitter: Splitter,
): SplitAggregation['direct'] {
  const targets = select.targets.map((tokens) => {
    const key = keyAt(tokens);
    if (key >= 0) return { column: keys[key], of: ({ vectors }: Batch) => vectors[key] };
    const merged = splitter.whole.get(tokens)?.merged;
    if (merged === undefined) return undefined;
    const of = ({ length, vectors }: Batch) => merged.of({ length, vectors: vectors.slice(keys.length) });
    return { column: merged.column, of };
  });
  return targets.every((target) => target !== undefined) ? targets : undefined;
}

function nameOf(token: Token | undefined): string {
  return token?.kind === 'name' ? token.text : '';
}

class Splitter {
  readonly keys = new Map<string, SourceKey>();
  readonly partials: Partials;
  /** The expressions that consist of a single aggregate call, with the final SQL of each. */
  readonly whole = new Map<Tokens, FinalAggregate>();
  failed = false;
  sawAggregate = false;
  fromEpochOn = false;
  readonly #table: MappedTable;
  readonly #aggregateNames: ReadonlySet<string>;
  readonly #computedKeys: readonly ComputedKey[];

  constructor(table: MappedTable, aggregateNames: ReadonlySet<string>, computedKeys: readonly ComputedKey[]) {
    this.#computedKeys = computedKeys;
    this.#table = table;
    this.#aggregateNames = aggregateNames;
    this.partials = new Partials(table);
  }

  /** Replaces each aggregate by its final SQL, and records each column outside an aggregate as a group key. */
  readonly substitute: Substitute = (tokens, at) => {
    const token = tokens[at];
    const next = tokens[at + 1];
    if (nameOf(token) === 'tsgate' && is(next, '.') && SUPPORT_ROUTINES.get(nameOf(tokens[at + 2])) === 'aggregate') {
      const replaced = this.substitute(tokens, at + 2);
      return replaced && { sql: replaced.sql, count: replaced.count + 2 };
    }
    const key = this.#computedKeys.find((each) =>
      isDeepStrictEqual(each.tokens, tokens.slice(at, at + each.tokens.length)),
    );
    if (key !== undefined) return { sql: quoteName(key.column.alias ?? ''), count: key.tokens.length };
    const isCall = token.kind === 'name' && isArguments(next);
    if (isCall && this.#aggregateNames.has(token.text)) return this.#aggregate(token.text, next.items, tokens, at);
    const span = tokens.slice(at, at + (isCall ? 2 : 1));
    const bucketing = isCall || token.kind === 'group' ? bucketingOf(readExpression(span), this.#table) : undefined;
    if (bucketing !== undefined) {
      this.fromEpochOn ||= bucketing.fromEpochOn;
      this.#addKey(bucketing.column.name, bucketing.width);
      return { sql: render(span), count: span.length };
    }
    if (token.kind === 'name' && !isCall && !is(next, '.')) this.#addKey(token.text, undefined);
    return undefined;
  };

  #addKey(name: string, bucket: bigint | undefined): void {
    const column = columnOf({ kind: 'column', name }, this.#table);
    if (column === undefined) {
      this.failed ||= this.#table.column(name) !== undefined;
    } else if (column.source.category === 'time') {
      this.keys.set(name, { column, width: gcd(bucket ?? finestWidth(column), this.keys.get(name)?.width ?? 0n) });
    } else {
      this.keys.set(name, { column, width: undefined });
    }
  }

  /**
   * Returns the part of a FILTER clause that the final SQL must apply: all of it if it cannot be pushed, or `false` if
   * it is never true, since sources take no constant filter.
   */
  #outerFilter(condition: Tokens, filter: Filter | undefined): string | undefined {
    if (filter === undefined) return render(condition, this.substitute);
    return filter.kind === 'constant' && !filter.value ? 'false' : undefined;
  }

  #aggregate(name: string, items: Tokens, tokens: Tokens, at: number): ReturnType<Substitute> {
    this.sawAggregate = true;
    const within = is(tokens[at + 2], 'WITHIN') ? tokens[at + 4] : undefined;
    const order = isArguments(within) ? within.items.slice(2) : undefined;
    const length = order ? 5 : 2;
    const clause = is(tokens[at + length], 'FILTER') ? tokens[at + length + 1] : undefined;
    const condition = isArguments(clause) ? clause.items.slice(1) : undefined;
    if (is(items[0], 'DISTINCT')) return undefined;
    const filter = condition && filterOf(condition, this.#table);
    // The aggregates over a series come with an ORDER BY, but their states put the rows in order themselves.
    const unordered = SUPPORT_ROUTINES.has(name) ? (split(items, 'ORDER')[0] ?? items) : items;
    const args = order ? [order.slice(0, -3)] : is(items[0], '*') ? [] : split(unordered, ',');
    const finished = this.partials.finish({
      name,
      operands: args.map(readExpression),
      constants: order && percentileConstants(items, order),
      filter: filter?.kind === 'constant' ? undefined : filter,
      outerFilter: condition && this.#outerFilter(condition, filter),
    });
    this.failed ||= finished === undefined && !aggregateNamed(name).ignoresDuplicates;
    if (finished === undefined) return undefined;
    const count = length + (condition === undefined ? 0 : 2);
    if (at + count === tokens.length && (at === 0 || (at === 2 && nameOf(tokens[0]) === 'tsgate')))
      this.whole.set(tokens, finished);
    return { sql: finished.sql, count };
  }
}
