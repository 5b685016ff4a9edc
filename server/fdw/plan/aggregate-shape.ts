/**
 * Splits an aggregating fragment in two. Below, the source groups by every column that is used outside an aggregate,
 * with time cut into the widest buckets that all its uses allow. Above, the fragment's own SQL runs over those groups,
 * with each aggregate replaced by one that combines partials. So any expression of the keys is right by construction.
 */
import { aggregateNamed, type Filter, SUPPORT_ROUTINES } from '../../../columnar/index.ts';
import { readExpression } from '../fragment/expression.ts';
import type { Select } from '../fragment/select.ts';
import { is, isArguments, render, type Substitute, split, type Token, type Tokens } from '../fragment/tokens.ts';
import type { Conversion } from '../mapping/column-types.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { bucketingOf, finestWidth, gcd } from './buckets.ts';
import { filterOf } from './conditions.ts';
import { type FinalAggregate, Partials } from './partials.ts';
import { columnOf, type SourceColumn } from './source-column.ts';

export interface Key {
  readonly column: SourceColumn;
  /** For the time column. */
  readonly width: bigint | undefined;
}

export interface AggregateShape {
  readonly keys: readonly Key[];
  readonly partials: Partials;
  /** True if times before 1970 cannot be bucketed. */
  readonly fromEpochOn: boolean;
  /** False if there may be about as many groups below as rows, so that PostgreSQL had better do it all. */
  readonly worthwhile: boolean;
  /** If the groups below are the answer: for each target, its position among the keys and partials. */
  readonly direct: readonly { readonly position: number; readonly column: Conversion }[] | undefined;
  /** True if a group may be given in several rows. */
  readonly mayRepeat: boolean;
  /** The SQL above. */
  compose(relation: string): string;
}

export function shapeOf(
  select: Select,
  residual: readonly Tokens[],
  table: MappedTable,
  aggregateNames: ReadonlySet<string>,
): AggregateShape | undefined {
  const mayRepeat =
    isPartial(select.having) &&
    residual.length + select.orderBy.length + select.limit.length + select.offset.length === 0;
  // With no condition left to apply above, no group is empty.
  const having = mayRepeat ? [] : select.having;
  const splitter = new Splitter(table, aggregateNames);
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
  const groupedAsIs = new Set(select.groupBy.map((position) => isKey(select.targets[position], keys, table)));
  const isCoarse = ({ column, width }: Key, key: number): boolean =>
    width === undefined
      ? column.source.category !== 'field' || column.from === 'boolean' || grouped.has(column.name)
      : width > finestWidth(column) || groupedAsIs.has(key);
  const ordered = select.orderBy.length + select.limit.length + select.offset.length > 0;
  const sameGroups = !groupedAsIs.has(-1) && groupedAsIs.size === keys.length;
  const plain = sameGroups && !ordered && residual.length + having.length === 0;
  return {
    keys,
    partials: splitter.partials,
    fromEpochOn: splitter.fromEpochOn,
    worthwhile: !ordered && keys.every(isCoarse),
    direct: plain ? directTargets(select, keys, splitter, table) : undefined,
    mayRepeat,
    compose: (relation) => `SELECT ${targets.join(', ')} FROM ${relation} AS groups${tail}`,
  };
}

/** Whether a HAVING clause is just the mark of groups that PostgreSQL merges again. */
function isPartial(having: Tokens): boolean {
  return /^[( ]*tsgate\. ?is_partial\(count\(\*\)\)[) ]*$/.test(render(having));
}

/** The position of the key that an expression is, or -1. */
function isKey(tokens: Tokens, keys: readonly Key[], table: MappedTable): number {
  const expression = readExpression(tokens);
  const bucketing = bucketingOf(expression, table);
  if (bucketing?.isStart)
    return keys.findIndex(({ column, width }) => column.name === bucketing.column.name && width === bucketing.width);
  const plain = columnOf(expression, table);
  // Equal JSON or decimals can be spelled differently, and a nanosecond field is finer than it shows.
  if (plain === undefined || plain.from === 'json' || plain.from === 'decimal') return -1;
  return keys.findIndex(
    ({ column, width }) =>
      column.name === plain.name && column.to === plain.to && (width ?? 1n) === finestWidth(column),
  );
}

function directTargets(
  select: Select,
  keys: readonly Key[],
  splitter: Splitter,
  table: MappedTable,
): AggregateShape['direct'] {
  const targets = select.targets.map((tokens) => {
    const key = isKey(tokens, keys, table);
    if (key >= 0) return { position: key, column: keys[key].column };
    const merged = splitter.whole.get(tokens)?.merged;
    return merged && { position: keys.length + merged.partial, column: merged.column };
  });
  return targets.every((target) => target !== undefined) ? targets : undefined;
}

function nameOf(token: Token | undefined): string {
  return token?.kind === 'name' ? token.text : '';
}

class Splitter {
  readonly keys = new Map<string, Key>();
  readonly partials: Partials;
  /** The token lists that are one aggregate and nothing more. */
  readonly whole = new Map<Tokens, FinalAggregate>();
  failed = false;
  sawAggregate = false;
  fromEpochOn = false;
  readonly #table: MappedTable;
  readonly #aggregateNames: ReadonlySet<string>;

  constructor(table: MappedTable, aggregateNames: ReadonlySet<string>) {
    this.#table = table;
    this.#aggregateNames = aggregateNames;
    this.partials = new Partials(table);
  }

  /** Replaces aggregates, and notes each column that it passes as a key. */
  readonly substitute: Substitute = (tokens, at) => {
    const token = tokens[at];
    const next = tokens[at + 1];
    if (nameOf(token) === 'tsgate' && is(next, '.') && SUPPORT_ROUTINES.get(nameOf(tokens[at + 2])) === 'aggregate') {
      const replaced = this.substitute(tokens, at + 2);
      return replaced && { sql: replaced.sql, count: replaced.count + 2 };
    }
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

  /** What is left of a FILTER for the SQL above. A source takes no constant one. */
  #outerFilter(condition: Tokens, filter: Filter | undefined): string | undefined {
    if (filter === undefined) return render(condition, this.substitute);
    return filter.kind === 'constant' && !filter.value ? 'false' : undefined;
  }

  #aggregate(name: string, items: Tokens, tokens: Tokens, at: number): ReturnType<Substitute> {
    this.sawAggregate = true;
    const clause = is(tokens[at + 2], 'FILTER') ? tokens[at + 3] : undefined;
    const condition = isArguments(clause) ? clause.items.slice(1) : undefined;
    const isDistinct = is(items[0], 'DISTINCT');
    this.failed ||= is(tokens[at + 2], 'WITHIN');
    if (isDistinct) return undefined;
    const filter = condition && filterOf(condition, this.#table);
    const finished = this.partials.finish({
      name,
      operands: is(items[0], '*') ? [] : split(items, ',').map(readExpression),
      filter: filter?.kind === 'constant' ? undefined : filter,
      outerFilter: condition && this.#outerFilter(condition, filter),
    });
    this.failed ||= finished === undefined && !aggregateNamed(name).ignoresDuplicates;
    if (finished === undefined) return undefined;
    const count = condition === undefined ? 2 : 4;
    if (at + count === tokens.length && (at === 0 || (at === 2 && nameOf(tokens[0]) === 'tsgate')))
      this.whole.set(tokens, finished);
    return { sql: finished.sql, count };
  }
}
