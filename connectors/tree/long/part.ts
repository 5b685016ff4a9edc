/** Answers a request to the long form from one part, which is one measurement with one type. */
import {
  type Aggregate,
  Aggregator,
  type Batch,
  booleanConstant,
  type Column,
  type ColumnReference,
  callOf,
  columnsOf,
  compileFilter,
  compileRowFilter,
  type Expression,
  type Filter,
  inputColumns,
  isBasicState,
  isColumn,
  isNumberType,
  keepRows,
  type LimitClause,
  reference,
  resultTypes,
  rowsOfMask,
  takeRows,
  type Value,
  type Vector,
} from '../../../columnar/index.ts';
import type { AggregateRequest, Plan, ScanRequest, Table } from '../../contract/index.ts';
import { asDoubles, asTexts, hasNumbers } from './values.ts';

export const LONG_COLUMNS: readonly Column[] = [
  { name: 'measurement', type: 'text', category: 'tag' },
  { name: 'value', type: 'float64', category: 'field' },
  { name: 'value_text', type: 'text', category: 'field' },
];

const NO_ROWS: Plan = { estimatedRows: 0, async *run() {} };

function isNamed(expression: Expression | undefined, name: string): boolean {
  return expression !== undefined && isColumn(expression) && expression.name === name;
}

/**
 * Decides the tests that read only the columns in `known`, and returns what is left of the filter. NULL counts as false,
 * which is correct because filters hold no NOT.
 */
export function foldFilter(filter: Filter, known: ReadonlyMap<string, Value | null>): Filter {
  if (filter.kind === 'constant') return filter;
  if ('operands' in filter) {
    const folded = filter.operands.map((operand) => foldFilter(operand, known));
    const deciding = filter.kind === 'or';
    if (folded.some((one) => one.kind === 'constant' && one.value === deciding)) return booleanConstant(deciding);
    const operands = folded.filter((one) => one.kind !== 'constant');
    return operands.length > 1 ? { kind: filter.kind, operands } : (operands[0] ?? booleanConstant(!deciding));
  }
  const { operand } = filter;
  if (!isColumn(operand) || !known.has(operand.name)) return filter;
  return booleanConstant(compileRowFilter(filter, [operand])([known.get(operand.name) ?? null]));
}

export class Part {
  readonly #measurement: string;
  readonly #table: Table;
  readonly #field: ColumnReference;
  /**
   * The columns of the long form (a row for each point): the time and the tags, followed by `measurement`, `value` and
   * `value_text`.
   */
  readonly #columns: readonly Column[];

  /**
   * `table` is a table in the narrow form (a row for each device and time), whose last column holds the values of
   * `measurement`.
   */
  constructor(measurement: string, table: Table) {
    const { columns } = table.schema;
    this.#measurement = measurement;
    this.#table = table;
    this.#field = reference(columns[columns.length - 1]);
    this.#columns = [...columns.slice(0, -1), ...LONG_COLUMNS];
  }

  scan({ columns, filters, limitClause }: ScanRequest): Plan {
    const divided = this.#divide(filters);
    if (divided === undefined) return NO_ROWS;
    const { pushed, kept } = divided;
    const names = [...new Set([...columns, ...kept.flatMap(columnsOf)])];
    const read = [...new Set(names.flatMap((name) => this.#sourceOf(name) ?? []))];
    const isComplete = divided.hasPointsOnly && kept.length === 0;
    if (!divided.hasPointsOnly && !read.includes(this.#field.name)) read.push(this.#field.name);
    const limit = isComplete && limitClause !== undefined ? this.#limitOf(limitClause, read) : undefined;
    const plan = this.#table.scan({ columns: read, filters: pushed, limitClause: limit });
    const isPoint = divided.hasPointsOnly
      ? undefined
      : compileFilter(
          this.#hasValue,
          read.map((name) => (name === this.#field.name ? this.#field : { name, type: 'text' })),
        );
    const matches = kept.length === 0 ? undefined : compileFilter({ kind: 'and', operands: kept }, this.#layout(names));
    const lengthen = (stored: Batch): Batch => {
      const points = isPoint ? keepRows(stored, isPoint(stored)) : stored;
      const all = { length: points.length, vectors: names.map((name) => this.#vectorOf(name, points, read)) };
      const { length, vectors } = matches ? keepRows(all, matches(all)) : all;
      return { length, vectors: vectors.slice(0, columns.length) };
    };
    return mapped(plan, lengthen);
  }

  aggregate(request: AggregateRequest): Plan {
    const divided = this.#divide(request.filters);
    if (divided === undefined) return NO_ROWS;
    const atSource =
      divided.hasPointsOnly && divided.kept.length === 0 ? this.#aggregateAtSource(request, divided.pushed) : undefined;
    if (atSource !== undefined) return atSource;
    const columns = inputColumns(request);
    return mapped(this.scan({ columns, filters: request.filters }), (batch) => {
      const aggregator = Aggregator.ofRows(request, this.#layout(columns));
      aggregator.add(batch);
      return aggregator.finish();
    });
  }

  #aggregateAtSource({ groups, aggregates }: AggregateRequest, filters: readonly Filter[]): Plan | undefined {
    const keys = groups.filter((key) => !isNamed(key, 'measurement')).map((key) => this.#translate(key));
    const states = aggregates.map((aggregate) => this.#translateAggregate(aggregate));
    if (!keys.every((key) => key !== undefined) || !states.every((state) => state !== undefined)) return undefined;
    // An extra count of points is requested so that empty groups can be dropped. Without GROUP BY keys, the source
    // returns one group even if no row matches.
    const own = { filters, groups: keys, aggregates: [...states, { fn: 'count', args: [this.#field] } as const] };
    const plan = this.#table.aggregate(own);
    if (plan === undefined) return undefined;
    const [types, wanted] = [resultTypes(own), resultTypes({ groups, aggregates })];
    const hasRows = compileFilter(
      { kind: 'compare', op: '>', operand: { kind: 'column', name: 'points', type: 'int64' }, value: 0n },
      [{ name: 'points', type: 'int64' }],
    );
    return mapped(plan, (batch) => {
      const { length, vectors } = takeRows(batch, rowsOfMask(hasRows({ ...batch, vectors: batch.vectors.slice(-1) })));
      let next = 0;
      const results = wanted.map((type, i): Vector => {
        if (isNamed(groups[i], 'measurement')) return { kind: 'constant', value: this.#measurement };
        const at = next++;
        return types[at] === type ? vectors[at] : asDoubles(vectors[at], types[at], length);
      });
      return { length, vectors: results };
    });
  }

  /**
   * Rewrites an aggregate for the narrow table. Basic states, such as sums and extremes, are taken of the numbers in
   * their stored type and converted afterwards, so that statistics can answer them.
   */
  #translateAggregate({ fn, args, filter }: Aggregate): Aggregate | undefined {
    const takesStored = isBasicState(fn) && isNumberType(this.#field.type) && isNamed(args[0], 'value');
    const own = args.map((argument, i) => (i === 0 && takesStored ? this.#field : this.#translate(argument)));
    const condition = filter && this.#translateFilter(filter);
    if (!own.every((argument) => argument !== undefined) || (filter && !condition)) return undefined;
    return { fn, args: own.length === 0 ? [this.#field] : own, ...(condition && { filter: condition }) };
  }

  get #hasValue(): Filter {
    return { kind: 'null', operand: this.#field, negated: true };
  }

  /**
   * Divides filters into those that are pushed down to the narrow table (`pushed`) and those that are applied to its
   * rows afterwards (`kept`). Returns undefined if no row of this measurement can pass.
   */
  #divide(filters: readonly Filter[]): { pushed: Filter[]; kept: Filter[]; hasPointsOnly: boolean } | undefined {
    const known = new Map<string, Value | null>([['measurement', this.#measurement]]);
    if (!hasNumbers(this.#field.type)) known.set('value', null);
    const hasPointsOnly = this.#table.classify(this.#hasValue) === 'exact';
    const pushed = hasPointsOnly ? [this.#hasValue] : [];
    const kept: Filter[] = [];
    for (const filter of filters.map((given) => foldFilter(given, known))) {
      if (filter.kind === 'constant') {
        if (filter.value) continue;
        return undefined;
      }
      const own = this.#translateFilter(filter);
      const support = own === undefined ? 'unsupported' : this.#table.classify(own);
      if (own !== undefined && support !== 'unsupported') pushed.push(own);
      if (support !== 'exact') kept.push(filter);
    }
    return { pushed, kept, hasPointsOnly };
  }

  #translateFilter(filter: Filter): Filter | undefined {
    return this.#translate(filter) as Filter | undefined;
  }

  /** Rewrites an expression in terms of the narrow table, or returns undefined if that table cannot compute it. */
  #translate(expression: Expression): Expression | undefined {
    const field = this.#field;
    if (expression.kind === 'constant') return expression;
    if (isColumn(expression)) {
      if (expression.name === 'value_text') return field.type === 'text' ? field : undefined;
      if (expression.name !== 'value') return expression.name === 'measurement' ? undefined : expression;
      if (field.type === 'float64') return field;
      return isNumberType(field.type) ? callOf('float64', [field]) : undefined;
    }
    if (expression.kind === 'compare' && isNamed(expression.operand, 'value')) {
      const bound = Number(expression.value);
      const fits = field.type === 'float32' ? Math.fround(bound) === bound : Object.is(bound | 0, bound);
      if (fits && (field.type === 'float32' || field.type === 'int32')) return { ...expression, operand: field };
    }
    if ('operand' in expression) {
      const operand = this.#translate(expression.operand);
      return operand && { ...expression, operand };
    }
    if ('operands' in expression) {
      const operands = expression.operands.map((operand) => this.#translateFilter(operand));
      return operands.every((operand) => operand !== undefined) ? { ...expression, operands } : undefined;
    }
    const args = expression.args.map((argument) => this.#translate(argument));
    return args.every((argument) => argument !== undefined) ? { ...expression, args } : undefined;
  }

  #limitOf({ order, offset, limit }: LimitClause, read: readonly string[]): LimitClause | undefined {
    const keys = [];
    for (const key of order.filter(({ expression }) => !isNamed(expression, 'measurement'))) {
      const expression = this.#translate(key.expression);
      if (expression === undefined || !columnsOf(expression).every((name) => read.includes(name))) return undefined;
      keys.push({ ...key, expression });
    }
    return { order: keys, offset: 0, limit: offset + limit };
  }

  #sourceOf(name: string): string | undefined {
    if (name === 'measurement' || (name === 'value' && !hasNumbers(this.#field.type))) return undefined;
    return name === 'value' || name === 'value_text' ? this.#field.name : name;
  }

  #vectorOf(name: string, { length, vectors }: Batch, read: readonly string[]): Vector {
    const source = this.#sourceOf(name);
    if (source === undefined) return { kind: 'constant', value: name === 'measurement' ? this.#measurement : null };
    const vector = vectors[read.indexOf(source)];
    if (name === 'value') return asDoubles(vector, this.#field.type, length);
    return name === 'value_text' ? asTexts(vector, this.#field.type, length) : vector;
  }

  #layout(names: readonly string[]): Column[] {
    return names.flatMap((name) => this.#columns.find((column) => column.name === name) ?? []);
  }
}

function mapped(plan: Plan, change: (batch: Batch) => Batch): Plan {
  return {
    estimatedRows: plan.estimatedRows,
    async *run(context) {
      for await (const batch of plan.run(context)) {
        const changed = batch.length === 0 ? batch : change(batch);
        if (changed.length > 0) yield changed;
      }
    },
  };
}
