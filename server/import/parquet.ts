/** Reads a Parquet file, a row group at a time. */
import {
  asyncBufferFromFile,
  type ParquetParsers,
  parquetMetadataAsync,
  parquetRead,
  parquetSchema,
  type SchemaElement,
} from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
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

/** The library's own parsers make `Date` objects, which lose microseconds, and parse JSON, which rounds its numbers. */
const PARSERS: Partial<ParquetParsers> = {
  timestampFromMilliseconds: (count) => count,
  timestampFromMicroseconds: (count) => count,
  timestampFromNanoseconds: (count) => count,
  dateFromDays: (days) => days,
  jsonFromBytes: (bytes) => bytes && Buffer.from(bytes).toString(),
};
const NANOSECONDS = { MILLIS: 1_000_000n, MICROS: 1000n, NANOS: 1n };

function unscaledOf(value: unknown): bigint {
  if (!(value instanceof Uint8Array)) return BigInt(value as number | bigint);
  return BigInt.asIntN(8 * value.length, BigInt(`0x0${Buffer.from(value).toString('hex')}`));
}

function columnOf({
  type,
  converted_type: converted,
  logical_type: logical,
  scale,
}: SchemaElement): TypedColumn | undefined {
  const timestamp = (unit: keyof typeof NANOSECONDS, local: boolean): TypedColumn => ({
    ...{ type: 'timestamptz', local },
    convert: (value) => (value as bigint) * NANOSECONDS[unit],
  });
  const integer = logical?.type === 'INTEGER' ? `${logical.isSigned ? '' : 'U'}INT_${logical.bitWidth}` : undefined;
  if (logical?.type === 'TIMESTAMP') return timestamp(logical.unit, !logical.isAdjustedToUTC);
  switch (integer ?? logical?.type ?? converted ?? type) {
    case 'TIMESTAMP_MILLIS':
      return timestamp('MILLIS', false);
    case 'TIMESTAMP_MICROS':
      return timestamp('MICROS', false);
    case 'INT96':
      return timestamp('NANOS', true);
    case 'DATE':
      return { type: 'date', convert: (days) => dateText((days as number) * 86_400_000) };
    case 'DECIMAL':
      return {
        type: 'numeric',
        convert: (value) => decimalText(unscaledOf(value), (logical?.type === 'DECIMAL' ? logical.scale : scale) ?? 0),
      };
    case 'BOOLEAN':
      return plain('boolean');
    case 'INT_8':
    case 'UINT_8':
    case 'INT_16':
      return plain('smallint');
    case 'UINT_16':
    case 'INT_32':
    case 'INT32':
      return plain('integer');
    case 'UINT_32':
    case 'INT_64':
    case 'INT64':
      return plain('bigint');
    case 'UINT_64':
      return plain('numeric');
    case 'FLOAT16':
    case 'FLOAT':
      return plain('real');
    case 'DOUBLE':
      return plain('double precision');
    case 'STRING':
    case 'UTF8':
      return plain('text');
    case 'ENUM':
      return { type: 'text', convert: (bytes) => Buffer.from(bytes as Uint8Array).toString() };
    case 'UUID':
      return plain('uuid');
    case 'JSON':
      return plain('jsonb');
    case 'NULL':
      return plain(undefined);
    case 'BYTE_ARRAY':
    case 'FIXED_LEN_BYTE_ARRAY':
      return BYTES;
    default:
      return undefined;
  }
}

export async function openParquet(path: string): Promise<TypedFile> {
  const file = await asyncBufferFromFile(path);
  const stored = await parquetMetadataAsync(file);
  const elements = parquetSchema(stored).children.map(({ element }) => element);
  const columns = elements.map((element) => {
    const column = element.num_children || element.repetition_type === 'REPEATED' ? undefined : columnOf(element);
    if (column !== undefined) return column;
    throw unsupportedType(path, element.name, element.logical_type?.type ?? element.converted_type ?? 'group');
  });
  // The library would round decimals to floats, so it is not told which columns are decimals.
  const schema = stored.schema.map((element) =>
    element.converted_type === 'DECIMAL' ? { ...element, converted_type: undefined } : element,
  );
  const options = {
    file,
    metadata: { ...stored, schema },
    compressors,
    parsers: PARSERS,
    utf8: false,
    geoparquet: false,
  };
  return {
    ...{ path, format: 'Parquet', headers: elements.map(({ name }) => name), columns },
    async *groups(): AsyncGenerator<RowGroup> {
      let rowsBefore = 0;
      for (const group of stored.row_groups) {
        const [rowStart, length] = [rowsBefore, Number(group.num_rows)];
        rowsBefore += length;
        const values = async (column: number): Promise<ArrayLike<unknown>> => {
          const all = new Array<unknown>(length);
          let count = 0;
          await parquetRead({
            ...{ ...options, rowStart, rowEnd: rowStart + length, columns: [elements[column].name] },
            onChunk({ columnData, rowStart: first }) {
              for (let row = 0; row < columnData.length; row++) all[first - rowStart + row] = columnData[row];
              count += columnData.length;
            },
          });
          if (count !== length)
            throw new Error(`a row group of ${length} rows has ${count} values of "${elements[column].name}"`);
          return all;
        };
        if (length > 0) yield { length, progress: rowsBefore / Number(stored.num_rows), values };
      }
    },
  };
}
