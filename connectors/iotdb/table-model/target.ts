import {
  type Batch,
  type Column,
  isNullAt,
  SqlError,
  SqlState,
  takeRows,
  type Vector,
  valueAt,
} from '../../../columnar/index.ts';
import type { Context } from '../../contract/index.ts';
import type { Client } from '../rpc/client.ts';
import { codeOfType } from '../types.ts';
import type { Insert, IotdbTarget } from '../write/commit.ts';
import { checkValues, inTimeOrder, requireTime, rowsByDevice } from '../write/rows.ts';
import { encodeTimes, encodeValues } from '../write/tablet.ts';
import { checkNoInfinity, insertStatements, takesTablets } from './insert-sql.ts';
import { describeTable, type SourceColumn, type SourceSchema, type TableName } from './schema.ts';

/** The wire code of each column category, from TsFile's `ColumnCategory` enum. */
const CATEGORY_CODES = { tag: 0, field: 1, attribute: 2, time: 3 } as const;
/**
 * IoTDB writes fastest when each insert request holds a single device. If devices average fewer rows than this, the
 * extra round trips cost more than they save, and all devices share one request.
 */
const MIN_ROWS_PER_DEVICE = 200;
const NULLS: Vector = { kind: 'constant', value: null };

export function tableIdentity(client: Client, { database, table }: TableName): string {
  return JSON.stringify([client.address, database, table]);
}

export class TableTarget implements IotdbTarget {
  readonly onDuplicate = 'merge';
  readonly client: Client;
  readonly identity: string;
  readonly key: readonly string[];
  /** The foreign table's columns, followed by the unmapped columns that an insert needs, which are filled with NULL. */
  readonly columns: readonly SourceColumn[];
  readonly #name: TableName;
  readonly #schema: SourceSchema;

  constructor(client: Client, name: TableName, schema: SourceSchema, mapped: readonly Column[]) {
    this.client = client.with({ database: name.database });
    this.identity = tableIdentity(client, name);
    this.#name = name;
    this.#schema = schema;
    const given = mapped.map(({ name }) => schema.columns.find((column) => column.name === name) ?? this.#lacks(name));
    requireTime(given);
    const key = schema.columns.filter(({ category }) => category === 'time' || category === 'tag');
    this.key = key.map((column) => column.name);
    const needed = [...new Set([...given, ...key])];
    // IoTDB ignores an insert that has only the time column, so a field of NULLs is added to such an insert.
    const field = schema.columns.find(({ category }) => category === 'field');
    this.columns =
      needed.length === 1 && schema.faults.has('timeOnlyTablet') && field !== undefined ? [...needed, field] : needed;
  }

  async check(batch: Batch): Promise<Batch> {
    const whole = { length: batch.length, vectors: this.columns.map((_, i) => batch.vectors[i] ?? NULLS) };
    checkValues(whole, this.columns, this.#schema.precision);
    if (!takesTablets(this.#name.table, this.#schema.faults)) checkNoInfinity(this.#name, this.columns, whole);
    return whole;
  }

  async verify(context: Context): Promise<void> {
    const { columns } = await describeTable(this.client, this.#name, context);
    for (const { name, sourceType, category } of this.columns) {
      const now = columns.find((column) => column.name === name) ?? this.#lacks(name);
      if (now.sourceType === sourceType && now.category === category) continue;
      throw new SqlError(
        SqlState.datatypeMismatch,
        `column "${name}" of IoTDB table "${this.#name.table}" has changed`,
        {
          detail: 'Nothing was stored.',
          hint: 'Create the foreign table again.',
        },
      );
    }
  }

  *inserts(given: Batch): Iterable<Insert> {
    const time = this.columns.findIndex(({ category }) => category === 'time');
    const tags = given.vectors.filter((_, i) => this.columns[i].category === 'tag');
    const devices = rowsByDevice(tags, given.length);
    const batch = withLatestAttributes(given, this.columns, devices);
    if (!takesTablets(this.#name.table, this.#schema.faults))
      return yield* insertStatements(this.#name, this.columns, batch);
    const times = batch.vectors[time];
    if (devices.length * MIN_ROWS_PER_DEVICE > batch.length) {
      const all = new Int32Array(batch.length).map((_, row) => row);
      return yield this.#tablet(inTimeOrder(batch, all, times), time);
    }
    for (const rows of devices) {
      const vectors = batch.vectors.map((vector, i): Vector => {
        if (i === time || this.columns[i].category === 'field') return vector;
        return { kind: 'constant', value: valueAt(vector, 'text', rows[0]) };
      });
      yield this.#tablet(inTimeOrder({ length: batch.length, vectors }, rows, times), time);
    }
  }

  #tablet({ length, vectors }: Batch, time: number): Insert {
    const columns = this.columns.toSpliced(time, 1);
    const types = columns.map(({ sourceType }) => sourceType);
    const tablet = {
      prefixPath: this.#name.table,
      measurements: columns.map(({ name }) => name),
      types: types.map(codeOfType),
      columnCategories: columns.map(({ category }) => CATEGORY_CODES[category]),
      timestamps: encodeTimes(vectors[time], length),
      values: encodeValues(types, vectors.toSpliced(time, 1), length),
      size: length,
      isAligned: false,
      writeToTable: true,
    };
    return {
      rowCount: length,
      send: (session) => session.call('insertTablet', { ...tablet, sessionId: session.sessionId }),
    };
  }

  #lacks(column: string): never {
    throw new SqlError(SqlState.undefinedColumn, `IoTDB table "${this.#name.table}" has no column "${column}"`, {
      detail: 'Nothing was stored.',
      hint: 'Add the column in IoTDB, or drop it from the foreign table.',
    });
  }
}

/**
 * Gives all rows of a device the last non-NULL value of each attribute. IoTDB stores one attribute value per device,
 * and takes that value from an arbitrary row of the insert.
 */
function withLatestAttributes(batch: Batch, columns: readonly Column[], devices: readonly Int32Array[]): Batch {
  const { length } = batch;
  const vectors = batch.vectors.map((vector, i) => {
    if (columns[i].category !== 'attribute') return vector;
    const sources = new Int32Array(length);
    for (const rows of devices) {
      const source = rows.findLast((row) => !isNullAt(vector, row)) ?? rows[0];
      for (const row of rows) sources[row] = source;
    }
    return takeRows({ length, vectors: [vector] }, sources).vectors[0];
  });
  return { length, vectors };
}
