/** Writes a result as an Arrow IPC file (Feather version 2). Each group of rows becomes one record batch. */
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import * as arrow from 'apache-arrow';
import type { ColumnWriter, ExportColumn, ExportValue } from './values.ts';

function typeOf({ type, precision, scale }: ExportColumn): arrow.DataType {
  switch (type) {
    case 'boolean':
      return new arrow.Bool();
    case 'int16':
      return new arrow.Int16();
    case 'int32':
      return new arrow.Int32();
    case 'int64':
      return new arrow.Int64();
    case 'float32':
      return new arrow.Float32();
    case 'float64':
      return new arrow.Float64();
    case 'decimal':
      return new arrow.Decimal(scale, precision, 128);
    case 'date':
      return new arrow.DateDay();
    case 'time':
      return new arrow.TimeMicrosecond();
    case 'timestamp':
      return new arrow.TimestampMicrosecond();
    case 'timestamptz':
      return new arrow.TimestampMicrosecond('UTC');
    case 'text':
    case 'uuid':
    case 'json':
      return new arrow.Utf8();
    case 'bytes':
      return new arrow.Binary();
  }
}

function decimalWords(value: ExportValue | null): Uint32Array | null {
  return value === null
    ? null
    : Uint32Array.from([0n, 32n, 64n, 96n], (shift) => Number(BigInt.asUintN(32, (value as bigint) >> shift)));
}

/** The library's builders take times as floats of milliseconds, which lose digits, so times are built as integers. */
function dataOf(type: arrow.DataType, values: readonly (ExportValue | null)[]): arrow.Data {
  const integers = arrow.DataType.isTimestamp(type)
    ? new arrow.Int64()
    : arrow.DataType.isDate(type)
      ? new arrow.Int32()
      : undefined;
  const builder = arrow.makeBuilder({ type: integers ?? type, nullValues: [null] });
  for (const value of arrow.DataType.isDecimal(type) ? values.map(decimalWords) : values) builder.append(value);
  return builder.finish().flush().clone(type);
}

export function columnWriter(path: string, columns: readonly ExportColumn[]): ColumnWriter {
  const schema = new arrow.Schema(columns.map((column) => new arrow.Field(column.name, typeOf(column), true)));
  const writer = new arrow.RecordBatchFileWriter().reset(undefined, schema);
  const written = pipeline(writer.toNodeStream(), createWriteStream(path));
  // A write error is ignored here only to avoid an unhandled rejection. The writer's `close` method reports it.
  written.catch(() => {});
  return {
    write(values) {
      const children = schema.fields.map(({ type }, index) => dataOf(type, values[index]));
      const length = values[0].length;
      writer.write(
        new arrow.RecordBatch(schema, arrow.makeData({ type: new arrow.Struct(schema.fields), length, children })),
      );
    },
    close() {
      writer.close();
      return written;
    },
  };
}
