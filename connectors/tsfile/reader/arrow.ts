/** Collects the batches of a TsFile into an Arrow table. */
import * as arrow from 'apache-arrow';
import { type Precision, SqlError, SqlState, type Value } from '../../../columnar/index.ts';
import type { TsType } from '../format/index.ts';
import { fieldValueAt } from './cells.ts';
import type { DeviceBatch } from './device-batches.ts';

const { SECOND, MILLISECOND, MICROSECOND, NANOSECOND } = arrow.TimeUnit;
const UNITS = { s: SECOND, ms: MILLISECOND, us: MICROSECOND, ns: NANOSECOND };

/** Returns the Arrow type with the same values in memory. Times are built as integers, since Arrow's builders round them. */
function storageType(type: TsType): arrow.DataType {
  switch (type) {
    case 'BOOLEAN':
      return new arrow.Bool();
    case 'INT32':
    case 'DATE':
      return new arrow.Int32();
    case 'INT64':
    case 'TIMESTAMP':
      return new arrow.Int64();
    case 'FLOAT':
      return new arrow.Float32();
    case 'DOUBLE':
      return new arrow.Float64();
    case 'TEXT':
    case 'STRING':
      return new arrow.Utf8();
    default:
      return new arrow.Binary();
  }
}

/** `tagNames` names a table's tags. It is undefined in the tree model, where the column `device_name` holds the path. */
export async function arrowTable(
  batches: AsyncIterable<DeviceBatch>,
  tagNames: readonly string[] | undefined,
  precision: Precision,
): Promise<arrow.Table> {
  const columns = new Map<string, { type: TsType; builder: arrow.Builder }>();
  let rows = 0;
  const append = (name: string, type: TsType, length: number, valueAt: (row: number) => Value | null): void => {
    const column = columns.get(name) ?? {
      type,
      builder: arrow.makeBuilder({ type: storageType(type), nullValues: [null] }),
    };
    if (String(storageType(column.type)) !== String(storageType(type)) || column.builder.length > rows) {
      throw new SqlError(SqlState.datatypeMismatch, `column "${name}" has more than one type or meaning`, {
        hint: 'Select devices or measurements that agree.',
      });
    }
    columns.set(name, column);
    while (column.builder.length < rows) column.builder.append(null);
    for (let row = 0; row < length; row++) column.builder.append(valueAt(row));
  };
  const appendKey = ({ device, times }: Pick<DeviceBatch, 'times'> & Partial<DeviceBatch>): void => {
    append('time', 'TIMESTAMP', times.length, (row) => times[row]);
    if (tagNames === undefined) append('device_name', 'STRING', times.length, () => device?.key ?? null);
    for (const [index, name] of tagNames?.entries() ?? [])
      append(name, 'STRING', times.length, () => device?.tags[index] ?? null);
  };
  // Appending an empty batch creates the time and tag columns, which a table without rows must have too.
  appendKey({ times: new BigInt64Array(0) });
  for await (const batch of batches) {
    appendKey(batch);
    for (const [index, { name, type }] of batch.measurements.entries()) {
      append(name, type, batch.times.length, (row) => fieldValueAt(batch.vectors[index], type, row));
    }
    rows += batch.times.length;
  }
  const meanings: Partial<Record<TsType, arrow.DataType>> = {
    TIMESTAMP: new arrow.Timestamp(UNITS[precision], 'UTC'),
    DATE: new arrow.DateDay(),
  };
  const vectors = [...columns].map(([name, { type, builder }]): [string, arrow.Vector] => {
    while (builder.length < rows) builder.append(null);
    return [
      name,
      arrow.makeVector(
        builder
          .finish()
          .flush()
          .clone(meanings[type] ?? builder.type),
      ),
    ];
  });
  return new arrow.Table(Object.fromEntries(vectors));
}
