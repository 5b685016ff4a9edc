/** Reads an Arrow IPC file or stream (Feather version 2), a record batch at a time. */
import { open, stat } from 'node:fs/promises';
import {
  CompressionType,
  compressionRegistry,
  type Data,
  DataType,
  Precision,
  RecordBatchReader,
  type Vector,
} from 'apache-arrow';
import { decompressZstd } from 'hyparquet-compressors';
import lz4 from 'lz4js';
import {
  BYTES,
  dateText,
  decimalText,
  plain,
  type RowGroup,
  type TypedColumn,
  type TypedFile,
  unsupportedType,
} from './typed-file.ts';

compressionRegistry.set(CompressionType.LZ4_FRAME, { decode: (bytes) => Uint8Array.from(lz4.decompress(bytes)) });
compressionRegistry.set(CompressionType.ZSTD, { decode: (bytes) => decompressZstd(bytes).slice() });

/** Nanoseconds in each of Arrow's time units, in the order of their codes. */
const NANOSECONDS = [1_000_000_000n, 1_000_000n, 1000n, 1n];

function columnOf(type: DataType): TypedColumn | undefined {
  if (DataType.isTimestamp(type)) {
    return {
      type: 'timestamptz',
      local: !type.timezone,
      convert: (count) => (count as bigint) * NANOSECONDS[type.unit],
    };
  }
  if (DataType.isInt(type)) {
    const bits = type.bitWidth + Number(!type.isSigned);
    if (bits > 32) return plain(bits > 64 ? 'numeric' : 'bigint');
    return plain(bits > 16 ? 'integer' : 'smallint');
  }
  if (DataType.isFloat(type)) return plain(type.precision === Precision.DOUBLE ? 'double precision' : 'real');
  if (DataType.isDecimal(type)) {
    const unscaled = (words: Uint32Array): bigint =>
      BigInt.asIntN(
        type.bitWidth,
        words.reduceRight((sum, word) => (sum << 32n) | BigInt(word), 0n),
      );
    return {
      type: 'numeric',
      convert: (words) => decimalText(unscaled(Uint32Array.from(words as Uint32Array)), type.scale),
    };
  }
  if (DataType.isDate(type)) return { type: 'date', convert: (milliseconds) => dateText(milliseconds as number) };
  if (DataType.isBool(type)) return plain('boolean');
  if (DataType.isUtf8(type) || DataType.isLargeUtf8(type) || DataType.isUtf8View(type)) return plain('text');
  if (
    DataType.isBinary(type) ||
    DataType.isLargeBinary(type) ||
    DataType.isBinaryView(type) ||
    DataType.isFixedSizeBinary(type)
  )
    return BYTES;
  if (DataType.isDictionary(type) && !DataType.isTimestamp(type.dictionary)) return columnOf(type.dictionary);
  return DataType.isNull(type) ? plain(undefined) : undefined;
}

/** The library gives a timestamp as a float of milliseconds, which loses digits, so timestamps are read from the buffer. */
function valuesOf(vector: Vector): unknown[] {
  if (!DataType.isTimestamp(vector.type)) return [...vector];
  return vector.data.flatMap((data: Data) =>
    Array.from({ length: data.length }, (_, row) => (data.getValid(row) ? data.values[row] : null)),
  );
}

export async function openArrow(path: string): Promise<TypedFile> {
  const { size } = await stat(path);
  const first = await open(path);
  const { fields } = await RecordBatchReader.from(first)
    .then(async (reader) => (await reader.open()).schema)
    .finally(() => first.close());
  const columns = fields.map(({ name, type }) => {
    const column = columnOf(type);
    if (column === undefined) throw unsupportedType(path, name, String(type));
    return column;
  });
  return {
    ...{ path, format: 'Arrow', headers: fields.map(({ name }) => name), columns },
    async *groups(): AsyncGenerator<RowGroup> {
      const handle = await open(path);
      try {
        const reader = await (await RecordBatchReader.from(handle)).open();
        let [batches, bytes] = [0, 0];
        for await (const batch of reader) {
          bytes += batch.data.byteLength;
          // A stream does not say how many batches it has, so its progress is estimated from their sizes.
          const progress = reader.isFile() ? ++batches / reader.numRecordBatches : Math.min(bytes / size, 1);
          const values = async (column: number): Promise<unknown[]> => valuesOf(batch.getChildAt(column) as Vector);
          if (batch.numRows > 0) yield { length: batch.numRows, progress, values };
        }
      } finally {
        await handle.close();
      }
    },
  };
}
