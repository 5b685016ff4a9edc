import {
  type Batch,
  type ColumnGroupKey,
  columnsOf,
  type DataType,
  keepRows,
  typeOf,
  valueAt,
} from '../../../columnar/index.ts';
import type { ColumnScanRequest, ColumnTable, Context, ScanContext } from '../../contract/index.ts';
import { planAggregate } from '../aggregate/plan.ts';
import {
  type AggregateSource,
  columnNamed,
  type Measure,
  type MeasureQuery,
  measureType,
} from '../aggregate/source.ts';
import { estimateRows } from '../estimate.ts';
import type { Client } from '../rpc/client.ts';
import { isImpossible, type Scope, support, whereClause } from '../sql/conditions.ts';
import { isSendable, orderAndLimitSql } from '../sql/limit.ts';
import { isFloat } from '../types.ts';
import { fillers, groupingKeys, selectList } from './grouping.ts';
import { describeTable, qualified, type SourceColumn, type SourceSchema, type TableName } from './schema.ts';
import { TableTarget } from './target.ts';

export async function openTable(client: Client, name: TableName, context: Context): Promise<ColumnTable> {
  const schema = await describeTable(client, name, context);
  const reader = new TableReader(client, name, schema);
  return {
    schema,
    classify: reader.classify,
    scan: (request) => reader.scan(request),
    aggregate: (request) => planAggregate(reader, request),
    writeTarget: async (columns) => new TableTarget(client, name, schema, columns),
  };
}

class TableReader implements AggregateSource {
  readonly schema: SourceSchema;
  readonly #client: Client;
  readonly #from: string;
  readonly #scope: Scope;

  constructor(client: Client, name: TableName, schema: SourceSchema) {
    this.schema = schema;
    this.#client = client;
    this.#from = qualified(name);
    this.#scope = { dialect: 'table', column: this.#column };
  }

  readonly #column = (name: string): SourceColumn => columnNamed(this.schema.columns, name);

  readonly classify: ColumnTable['classify'] = (filter) => support(filter, this.#scope);

  scan(request: ColumnScanRequest) {
    const { filters, limitClause } = request;
    const columns = request.columns.map(this.#column);
    // Under a filter on fields, the server garbles a float that a key such as `0 + v` sorts by.
    const computesKey = limitClause?.order.slice(0, -1).some(({ expression }) => isFloat(expression.type));
    const filtersFields = filters.flatMap(columnsOf).some((name) => this.#column(name).category === 'field');
    const limited = limitClause !== undefined && isSendable(limitClause) && !(computesKey && filtersFields);
    const time = this.schema.columns.filter(({ category }) => category === 'time');
    const list = (columns.length > 0 ? columns : time).map(({ sql }) => sql);
    const tail = whereClause(filters, this.#scope) + (limited ? orderAndLimitSql(limitClause, this.#column) : '');
    const sql = `SELECT ${list.join(', ')} FROM ${this.#from}${tail}`;
    const types = columns.map(({ type }) => type);
    return {
      limited,
      estimatedRows: estimateRows(request),
      run: (context: ScanContext) => (isImpossible(filters) ? nothing() : this.#select(sql, types, context)),
    };
  }

  /** Where it uses statistics, the server takes a TIMESTAMP field for the time. */
  label({ column }: Measure): string | undefined {
    const measured = column === undefined ? undefined : this.#column(column);
    return measured?.type === 'timestamp' && measured.category === 'field' ? undefined : '';
  }

  keys(query: MeasureQuery): readonly ColumnGroupKey[] {
    return groupingKeys(this.schema, query);
  }

  async measure(query: MeasureQuery, context: ScanContext): Promise<AsyncIterable<Batch>> {
    const { filters, keys, measures } = query;
    const list = selectList(this.schema, query);
    const types = [...keys.map(typeOf), ...measures.map((measure) => measureType(measure, this.schema.columns))];
    const from = `FROM ${this.#from}${whereClause(filters, this.#scope)}`;
    const grouping = keys.length > 0 ? ` GROUP BY ${keys.map((_, i) => i + 1).join(', ')}` : '';
    const select = (items: string[], wanted: DataType[]) =>
      this.#select(
        `SELECT ${[...items, ...fillers(this.schema, query)].join(', ')} ${from}${grouping}`,
        wanted,
        context,
      );
    if (keys.length > 0 && filters.length === 0) return select(list, types);
    return withoutEmptyGroups(select([...list, 'count(*)'], [...types, 'int64']));
  }

  #select(sql: string, types: readonly DataType[], context: ScanContext): AsyncIterable<Batch> {
    return this.#client.query(sql, context, ({ columns }) =>
      types.map((type, i) => ({ type, index: columns[i]?.index })),
    );
  }
}

async function* nothing(): AsyncGenerator<Batch> {}

/**
 * Drops the last vector, which counts the rows, and the groups that have none: the one that SQL gives for no input, and
 * those of NULLs that the server adds for a device whose later rows all fail a filter.
 */
async function* withoutEmptyGroups(batches: AsyncIterable<Batch>): AsyncGenerator<Batch> {
  for await (const { length, vectors } of batches) {
    const counts = vectors[vectors.length - 1];
    const mask = new Uint8Array(length).map((_, row) => Number(Boolean(valueAt(counts, 'int64', row))));
    yield keepRows({ length, vectors: vectors.slice(0, -1) }, mask);
  }
}
