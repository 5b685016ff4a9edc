/** For each of SQL's aggregates, the partial aggregates that a source gives and the SQL that finishes them. */
import { isDeepStrictEqual } from 'node:util';
import { type Aggregate, aggregateType, type Filter, reference, timeColumn } from '../../../columnar/index.ts';
import type { Expression } from '../fragment/expression.ts';
import { quoteName } from '../fragment/tokens.ts';
import { type Conversion, type PgType, SHOWN_AS } from '../mapping/column-types.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { columnOf, type SourceColumn } from './source-column.ts';

export interface Finished {
  /** Aggregates the partials, of which there may be several for a group, or none. */
  readonly sql: string;
  /** Set if merged partials are the answer already: which of them, and how to show it. */
  readonly merged?: { readonly partial: number; readonly column: Conversion };
}

export interface AggregateCall {
  readonly name: string;
  /** Empty for `count(*)`. */
  readonly operands: readonly Expression[];
  /** Its FILTER, if the source can apply it. */
  readonly filter: Filter | undefined;
  /** Otherwise that FILTER's condition, over the group keys. */
  readonly outerFilter: string | undefined;
}

const SUM_TYPES: Partial<Record<PgType, PgType>> = {
  smallint: 'bigint',
  integer: 'bigint',
  bigint: 'numeric',
  numeric: 'numeric',
  real: 'real',
  'double precision': 'double precision',
};

export class Partials {
  readonly aggregates: Aggregate[] = [];
  /** How each reaches the evaluator. */
  readonly columns: Conversion[] = [];
  readonly #table: MappedTable;

  constructor(table: MappedTable) {
    this.#table = table;
  }

  /** Undefined for an aggregate that cannot be put together from partials. */
  finish(call: AggregateCall): Finished | undefined {
    const { name, operands } = call;
    const [operand, second] = operands;
    if (operands.length !== (name === 'first' || name === 'last' ? 2 : 1)) {
      return name === 'count' ? this.#count(call, undefined) : undefined;
    }
    if (operand.kind === 'literal') return this.#ofConstant(call, operand.text, operand.type);
    const column = columnOf(operand, this.#table) ?? (/^(sum|avg)$/.test(name) ? this.#asDouble(operand) : undefined);
    if (column === undefined) return undefined;
    switch (name) {
      case 'count':
        return this.#count(call, column);
      case 'sum':
      case 'avg':
        return this.#sum(call, column);
      case 'min':
      case 'max':
        return column.from === 'json' ? undefined : this.#extreme(call, name, column);
      case 'first':
      case 'last':
        return this.#atEnd(call, name, column, columnOf(second, this.#table));
      default:
        return undefined;
    }
  }

  /** A sum of floats may differ by rounding, so it is no loss to add exactly and convert afterwards. */
  #asDouble(operand: Expression): SourceColumn | undefined {
    if (operand.kind !== 'cast' || operand.type !== 'double precision') return undefined;
    const column = columnOf(operand.operand, this.#table);
    return column !== undefined && column.to in SUM_TYPES ? { ...column, to: 'double precision' } : undefined;
  }

  #add(fn: Aggregate['fn'], column: SourceColumn | undefined, filter: Filter | undefined): number {
    const time = fn === 'first' || fn === 'last' ? timeColumn(this.#table.table.schema) : undefined;
    const args = [column?.source, time].flatMap((each) => (each ? [reference(each)] : []));
    const aggregate = { fn, args, ...(filter && { filter }) };
    const from = aggregateType(fn, column?.from);
    const to = column === undefined || fn === 'count' || fn === 'sum' ? SHOWN_AS[from][0] : column.to;
    const known = this.aggregates.findIndex(
      (other, i) => isDeepStrictEqual(other, aggregate) && this.columns[i].to === to,
    );
    if (known >= 0) return known;
    const alias = `tsgate partial ${this.columns.length}`;
    this.columns.push({ name: column?.name ?? fn, alias, from, to, precision: this.#table.table.schema.precision });
    return this.aggregates.push(aggregate) - 1;
  }

  #nameOf(partial: number): string {
    return quoteName(this.columns[partial].alias ?? '');
  }

  #outer({ outerFilter }: AggregateCall, fn: string, partials: readonly number[], also?: string): string {
    const conditions = [outerFilter, also].filter((condition) => condition !== undefined);
    const filter = conditions.length === 0 ? '' : ` FILTER (WHERE ${conditions.join(' AND ')})`;
    return `(${fn}(${partials.map((partial) => this.#nameOf(partial)).join(', ')})${filter})`;
  }

  #finished(call: AggregateCall, sql: string, partial: number): Finished {
    return call.outerFilter === undefined ? { sql, merged: { partial, column: this.columns[partial] } } : { sql };
  }

  #count(call: AggregateCall, column: SourceColumn | undefined): Finished {
    const partial = this.#add('count', column?.source.category === 'time' ? undefined : column, call.filter);
    return this.#finished(call, `coalesce(${this.#outer(call, 'sum', [partial])}, 0)::bigint`, partial);
  }

  /** `count(1)`, and Tableau's `SUM(1)`. */
  #ofConstant(call: AggregateCall, text: string | null | undefined, type: string | undefined): Finished | undefined {
    if (typeof text !== 'string') return undefined;
    if (call.name === 'count') return this.#count(call, undefined);
    const result = SUM_TYPES[(type ?? 'integer') as PgType];
    if (call.name !== 'sum' || !/^-?\d+$/.test(text) || result === undefined || result === 'real') return undefined;
    return { sql: `(nullif(${this.#count(call, undefined).sql}, 0)::numeric * ${text})::${result}` };
  }

  #sum(call: AggregateCall, column: SourceColumn): Finished | undefined {
    const type = SUM_TYPES[column.to];
    // A source cannot add up times.
    if (type === undefined || column.from === 'timestamp') return undefined;
    const partial = this.#add('sum', column, call.filter);
    const total = this.#outer(call, 'sum', [partial]);
    if (call.name === 'sum') {
      const sql = `${total}::${type}`;
      // Only what is shown as it stands needs no rounding.
      return type === 'real' ? { sql } : this.#finished(call, sql, partial);
    }
    const count = `nullif(${this.#count(call, column).sql}, 0)`;
    // PostgreSQL's average of floats starts from 0, so it is never -0.
    return {
      sql: type === 'bigint' || type === 'numeric' ? `(${total} / ${count})` : `((${total}::float8 + 0) / ${count})`,
    };
  }

  #extreme(call: AggregateCall, fn: 'min' | 'max', column: SourceColumn): Finished {
    const partial = this.#add(fn, column, call.filter);
    return this.#finished(call, this.#outer(call, fn, [partial]), partial);
  }

  #atEnd(
    call: AggregateCall,
    fn: 'first' | 'last',
    column: SourceColumn,
    time: SourceColumn | undefined,
  ): Finished | undefined {
    if (time?.source.category !== 'time') return undefined;
    const partials = [this.#add(fn, column, call.filter), this.#add(fn === 'first' ? 'min' : 'max', time, call.filter)];
    const hasRow = `${this.#nameOf(partials[1])} IS NOT NULL`;
    return this.#finished(call, this.#outer(call, fn, partials, hasRow), partials[0]);
  }
}
