import {
  type Batch,
  type Column,
  type ColumnGroupKey,
  type DataType,
  keepRows,
  SqlError,
  SqlState,
  typeOf,
  valueAt,
} from '../../../columnar/index.ts';
import type { ColumnScanRequest, ColumnTable, Context, ScanContext } from '../../contract/index.ts';
import { columnNamed } from '../../remote/recheck.ts';
import { planAggregate } from '../aggregate/plan.ts';
import { type AggregateSource, type Measure, type MeasureQuery, measureType } from '../aggregate/source.ts';
import { estimateRows } from '../estimate.ts';
import type { Faults } from '../faults.ts';
import type { Client } from '../rpc/client.ts';
import type { Header } from '../rpc/cursor.ts';
import { type ConditionContext, isImpossible, support, whereClause } from '../sql/conditions.ts';
import { isSendable, orderAndLimitSql } from '../sql/limit.ts';
import { isFloat } from '../types.ts';
import { IotdbChangeTarget } from '../write/change-target.ts';
import { extraFieldCounts, filtersFields, groupingKeys, selectList } from './grouping.ts';
import { TableRemover } from './remover.ts';
import {
  describeTable,
  isTreeView,
  qualified,
  type SourceColumn,
  type SourceSchema,
  type TableName,
} from './schema.ts';
import { TableTarget, tableIdentity } from './target.ts';

export async function openTable(client: Client, name: TableName, context: Context): Promise<ColumnTable> {
  const schema = await describeTable(client, name, context);
  if (!schema.columns.some(({ category }) => category === 'time')) return systemTable(client, name, schema);
  const isView = await isTreeView(client, name, schema, context);
  const reader = new TableReader(client, name, { ...schema, mayBeView: isView !== false });
  const targetFor = (columns: readonly Column[]) => {
    if (!isView) return new TableTarget(client, name, schema, columns);
    throw new SqlError(SqlState.featureNotSupported, `cannot write to IoTDB view "${name.table}"`, {
      hint: 'Map the devices behind the view with the option "devices", and write to that table.',
    });
  };
  return {
    schema,
    identity: tableIdentity(client, name),
    classify: reader.classify,
    scan: (request) => reader.scan(request),
    aggregate: (request) => planAggregate(reader, request),
    writeTarget: async (columns) => targetFor(columns),
    changeTarget: async () =>
      new IotdbChangeTarget(reader, targetFor(schema.columns), new TableRemover(client, name, schema, reader)),
  };
}

/**
 * Opens a table of `information_schema`. Those tables are small, and have neither a time nor the column types that the
 * rules for pushdown assume, so they are read whole.
 */
function systemTable(client: Client, name: TableName, schema: SourceSchema): ColumnTable {
  return {
    schema,
    classify: () => 'unsupported',
    scan(request) {
      const wanted = request.columns.map((column) => columnNamed(schema.columns, column));
      const sql = `SELECT ${schema.columns.map((column) => column.sql).join(', ')} FROM ${qualified(name)}`;
      const pick = ({ columns }: Header) =>
        wanted.map((column) => ({ type: column.type, index: columns[schema.columns.indexOf(column)]?.index }));
      return {
        limited: false,
        estimatedRows: estimateRows(request),
        run: (context) => client.query(sql, context, pick),
      };
    },
    aggregate: () => undefined,
    writeTarget: async (columns) => new TableTarget(client, name, schema, columns),
  };
}

class TableReader implements AggregateSource {
  readonly schema: SourceSchema;
  readonly faults: Faults;
  readonly #client: Client;
  readonly #from: string;
  readonly #conditionContext: ConditionContext;
  /**
   * The fields that are added to every query's select list. For a view of non-aligned devices, IoTDB returns a row only
   * if a selected field has a value, so selecting fewer fields would lose rows.
   */
  readonly #alwaysRead: readonly SourceColumn[];

  constructor(client: Client, name: TableName, schema: SourceSchema) {
    const { mayBeView } = schema;
    const readsEveryField = mayBeView && schema.faults.has('viewDropsRows');
    this.#alwaysRead = readsEveryField ? schema.columns.filter(({ category }) => category === 'field') : [];
    this.schema = schema;
    this.faults = schema.faults;
    this.#client = client;
    this.#from = qualified(name);
    this.#conditionContext = { dialect: 'table', faults: this.faults, column: this.#column, mayBeView };
  }

  readonly #column = (name: string): SourceColumn => columnNamed(this.schema.columns, name);

  readonly classify: ColumnTable['classify'] = (filter) => support(filter, this.#conditionContext);

  scan(request: ColumnScanRequest) {
    const { filters, limitClause } = request;
    const columns = request.columns.map(this.#column);
    // A float sort key other than the last is sent as `0 + v`, to make -0 and 0 tie. If the query also filters on a
    // field, IoTDB returns corrupt values for `v`, so ORDER BY and LIMIT are then not pushed down.
    const computesKey = limitClause?.order.slice(0, -1).some(({ expression }) => isFloat(expression.type));
    const limited =
      limitClause !== undefined &&
      isSendable(limitClause, this.faults) &&
      !(computesKey && filtersFields(this.schema.columns, filters) && this.faults.has('computedSortKey'));
    const time = this.schema.columns.filter(({ category }) => category === 'time');
    const list = [...new Set([...(columns.length > 0 ? columns : time), ...this.#alwaysRead])].map(({ sql }) => sql);
    const tail =
      whereClause(filters, this.#conditionContext) +
      (limited ? orderAndLimitSql(limitClause, this.#column, this.faults) : '');
    const sql = `SELECT ${list.join(', ')} FROM ${this.#from}${tail}`;
    const types = columns.map(({ type }) => type);
    return {
      limited,
      estimatedRows: estimateRows(request),
      run: (context: ScanContext) => (isImpossible(filters) ? nothing() : this.#select(sql, types, context)),
    };
  }

  /** Declines aggregates of TIMESTAMP fields: when IoTDB answers from statistics, it uses the row's time instead. */
  queryClass({ column }: Measure): string | undefined {
    if (!this.faults.has('timestampFieldStatistics')) return '';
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
    const from = `FROM ${this.#from}${whereClause(filters, this.#conditionContext)}`;
    const grouping = keys.length > 0 ? ` GROUP BY ${keys.map((_, i) => i + 1).join(', ')}` : '';
    const extra = new Set([
      ...extraFieldCounts(this.schema, query),
      ...this.#alwaysRead.map(({ sql }) => `count(${sql})`),
    ]);
    const select = (items: string[], wanted: DataType[]) =>
      this.#select(`SELECT ${[...items, ...extra].join(', ')} ${from}${grouping}`, wanted, context);
    if (keys.length > 0 && (filters.length === 0 || !this.faults.has('emptyGroups'))) return select(list, types);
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
 * Removes groups without rows, using the row count in each batch's last vector, and drops that vector. Such groups come
 * from an ungrouped aggregate over no rows, and from a bug by which IoTDB adds a group of NULLs for a device whose
 * later rows all fail a filter.
 */
async function* withoutEmptyGroups(batches: AsyncIterable<Batch>): AsyncGenerator<Batch> {
  for await (const { length, vectors } of batches) {
    const counts = vectors[vectors.length - 1];
    const mask = new Uint8Array(length).map((_, row) => Number(Boolean(valueAt(counts, 'int64', row))));
    yield keepRows({ length, vectors: vectors.slice(0, -1) }, mask);
  }
}
