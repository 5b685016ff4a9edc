import {
  type Batch,
  type Column,
  SqlError,
  SqlState,
  sliceBatch,
  type Vector,
  valueAt,
} from '../../../columnar/index.ts';
import type { Context } from '../../contract/index.ts';
import type { Client } from '../rpc/client.ts';
import { codeOfType } from '../types.ts';
import { bytesOfNames, type Insert, type IotdbTarget, withinLimit } from '../write/inserts.ts';
import { checkRowSizes, checkValues, inTimeOrder, requireTime, rowsByDevice } from '../write/rows.ts';
import { encodeTimes, encodeValues } from '../write/tablet.ts';
import { splitByAttributes } from './attributes.ts';
import { checkNoInfinity, insertStatement, ROWS_PER_STATEMENT, takesTablets } from './insert-sql.ts';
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
    // IoTDB refuses an insert that has no field, or on some releases ignores it, so a field of NULLs is added.
    const field = schema.columns.find(({ category }) => category === 'field');
    const lacksField = field !== undefined && !needed.some(({ category }) => category === 'field');
    this.columns = lacksField && schema.faults.has('insertWithoutField') ? [...needed, field] : needed;
  }

  async check(batch: Batch): Promise<Batch> {
    const whole = { length: batch.length, vectors: this.columns.map((_, i) => batch.vectors[i] ?? NULLS) };
    checkValues(whole, this.columns, this.#schema.precision);
    checkRowSizes(whole, this.#schema.maxRequestBytes);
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

  *inserts(batch: Batch): Iterable<Insert> {
    const tags = batch.vectors.filter((_, i) => this.columns[i].category === 'tag');
    const { carriers, others } = splitByAttributes(batch, this.columns, rowsByDevice(tags, batch.length));
    for (const { columns, batch: rows } of carriers) yield* this.#requests(columns, rows);

    const columns = this.columns.filter(({ category }) => category !== 'attribute');
    const vectors = batch.vectors.filter((_, i) => this.columns[i].category !== 'attribute');
    const times = vectors[columns.findIndex(({ category }) => category === 'time')];
    const { length } = batch;
    if (others.length * MIN_ROWS_PER_DEVICE > length) {
      const isOther = new Uint8Array(length);
      for (const rows of others) for (const row of rows) isOther[row] = 1;
      const all = new Int32Array(length).map((_, row) => row).filter((row) => isOther[row]);
      return yield* this.#requests(columns, inTimeOrder({ length, vectors }, all, times));
    }
    for (const rows of others) {
      const own = vectors.map(
        (vector, i): Vector =>
          columns[i].category === 'tag' ? { kind: 'constant', value: valueAt(vector, 'text', rows[0]) } : vector,
      );
      yield* this.#requests(columns, inTimeOrder({ length, vectors: own }, rows, times));
    }
  }

  /** Encodes rows that are in time order, as tablets if the table can take them, and otherwise as statements. */
  *#requests(columns: readonly SourceColumn[], batch: Batch): Iterable<Insert> {
    const { faults, maxRequestBytes } = this.#schema;
    if (takesTablets(this.#name.table, faults))
      return yield* withinLimit(batch, maxRequestBytes, (rows) => this.#tablet(columns, rows));
    for (let from = 0; from < batch.length; from += ROWS_PER_STATEMENT) {
      const part = sliceBatch(batch, from, Math.min(batch.length, from + ROWS_PER_STATEMENT));
      yield* withinLimit(part, maxRequestBytes, (rows) => insertStatement(this.#name, columns, rows));
    }
  }

  #tablet(withTime: readonly SourceColumn[], { length, vectors }: Batch): Insert {
    const time = withTime.findIndex(({ category }) => category === 'time');
    const columns = withTime.toSpliced(time, 1);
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
      bytes:
        tablet.timestamps.length + tablet.values.length + bytesOfNames([tablet.prefixPath, ...tablet.measurements]),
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
