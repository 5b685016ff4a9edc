/** The names of the format's types, encodings and compressions, with the codes that versions 3 and 4 store. */

export const TYPE_CODES = {
  BOOLEAN: 0,
  INT32: 1,
  INT64: 2,
  FLOAT: 3,
  DOUBLE: 4,
  TEXT: 5,
  VECTOR: 6,
  TIMESTAMP: 8,
  DATE: 9,
  BLOB: 10,
  STRING: 11,
  OBJECT: 12,
} as const;

export const ENCODING_CODES = {
  PLAIN: 0,
  DICTIONARY: 1,
  RLE: 2,
  TS_2DIFF: 4,
  BITMAP: 5,
  GORILLA_V1: 6,
  REGULAR: 7,
  GORILLA: 8,
  ZIGZAG: 9,
  CHIMP: 11,
  SPRINTZ: 12,
  RLBE: 13,
  CAMEL: 14,
} as const;

export const COMPRESSION_CODES = { UNCOMPRESSED: 0, SNAPPY: 1, GZIP: 2, LZO: 3, LZ4: 7, ZSTD: 8, LZMA2: 9 } as const;

export const CATEGORY_CODES = { tag: 0, field: 1, attribute: 2, time: 3 } as const;

/**
 * A TsFile data type. `VECTOR` is the type of an aligned device's time column. The ENUMS type of old files is read as
 * `TEXT`.
 */
export type TsType = keyof typeof TYPE_CODES;
export type Encoding = keyof typeof ENCODING_CODES;
export type Compression = keyof typeof COMPRESSION_CODES;
export type ColumnCategory = keyof typeof CATEGORY_CODES;

/** The encodings that a TsFile writer can be configured to use for timestamps. */
export const TIME_ENCODINGS: readonly Encoding[] = [
  'TS_2DIFF',
  'PLAIN',
  'RLE',
  'REGULAR',
  'GORILLA',
  'ZIGZAG',
  'CHIMP',
  'SPRINTZ',
  'RLBE',
];

function namesOf<Name extends string>(codes: Readonly<Record<Name, number>>): readonly (Name | undefined)[] {
  const names: (Name | undefined)[] = new Array(256).fill(undefined);
  for (const name of Object.keys(codes) as Name[]) names[codes[name]] = name;
  return names;
}

export const TYPE_NAMES = namesOf(TYPE_CODES);
export const ENCODING_NAMES = namesOf(ENCODING_CODES);
export const COMPRESSION_NAMES = namesOf(COMPRESSION_CODES);
export const CATEGORY_NAMES = namesOf(CATEGORY_CODES);
