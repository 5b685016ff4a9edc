import type { Encoding, TsType } from '../codes.ts';
import { FormatError } from '../errors.ts';
import type { FormatVersion, Statistics } from '../types.ts';
import { bitmap } from './bitmap.ts';
import { camel } from './camel.ts';
import { chimp } from './chimp.ts';
import type { Decoder } from './decoder.ts';
import { gorilla32, gorilla64 } from './gorilla.ts';
import { gorillaV1 } from './gorilla-v1.ts';
import { plainBytes, plainFixed, plainVarints } from './plain.ts';
import { regular } from './regular.ts';
import { floatRlbe, rlbe } from './rlbe.ts';
import { rle32, rle64 } from './rle.ts';
import { scaledFloats } from './scaled-floats.ts';
import { checkedSprintz, sprintz } from './sprintz.ts';
import { ts2diff32, ts2diff64 } from './ts-2diff.ts';
import { floatTs2diff, integerTs2diff } from './ts-2diff-variants.ts';
import { zigzag } from './zigzag.ts';

type Decoders = Partial<Record<Encoding, Decoder>>;

const INT32: Decoders = {
  PLAIN: plainVarints,
  RLE: rle32,
  TS_2DIFF: ts2diff32,
  BITMAP: bitmap,
  REGULAR: regular(1),
  GORILLA: gorilla32,
  ZIGZAG: zigzag(1),
  CHIMP: chimp(1),
  RLBE: rlbe(1),
};

const INT64: Decoders = {
  PLAIN: plainFixed(2, false),
  RLE: rle64,
  TS_2DIFF: ts2diff64,
  REGULAR: regular(2),
  GORILLA: gorilla64,
  ZIGZAG: zigzag(2),
  CHIMP: chimp(2),
  SPRINTZ: sprintz(2, rle64, false),
  RLBE: rlbe(2),
};

const FLOAT: Decoders = {
  PLAIN: plainFixed(1, false),
  RLE: scaledFloats(1, rle32),
  GORILLA_V1: gorillaV1(1),
  GORILLA: gorilla32,
  CHIMP: INT32.CHIMP,
};

const DOUBLE: Decoders = {
  PLAIN: INT64.PLAIN,
  RLE: scaledFloats(2, rle64),
  GORILLA_V1: gorillaV1(2),
  GORILLA: gorilla64,
  CHIMP: INT64.CHIMP,
  CAMEL: camel,
};

const BY_TYPE: Partial<Record<TsType, Decoders>> = {
  BOOLEAN: { PLAIN: plainBytes, RLE: rle32 },
  INT32,
  DATE: INT32,
  INT64,
  TIMESTAMP: INT64,
  VECTOR: INT64,
  FLOAT,
  DOUBLE,
};

export function wordsPerValue(type: TsType): 1 | 2 {
  return BY_TYPE[type] === INT64 || type === 'DOUBLE' ? 2 : 1;
}

export function unsupportedEncoding(type: TsType, encoding: Encoding): FormatError {
  return new FormatError(
    `encoding ${encoding} is not supported for ${type === 'VECTOR' ? 'times' : type}`,
    'unsupported',
  );
}

/** Returns the decoder for a fixed-width type and an encoding. Booleans are decoded to 32-bit words like integers. */
export function decoderFor(type: TsType, encoding: Encoding, format: FormatVersion, statistics: Statistics): Decoder {
  const words = wordsPerValue(type);
  if (encoding === 'PLAIN' && type !== 'BOOLEAN' && (format === 'v2' || format === 'thrift')) {
    return plainFixed(words, format === 'thrift');
  }
  if (encoding === 'RLBE' && (type === 'FLOAT' || type === 'DOUBLE'))
    return floatRlbe(words, statistics, format === 'v3');
  if (encoding === 'TS_2DIFF' && (type === 'FLOAT' || type === 'DOUBLE')) return floatTs2diff(words, statistics);
  if (encoding === 'TS_2DIFF' && (type === 'INT32' || type === 'INT64')) return integerTs2diff(words, statistics);
  if (encoding === 'SPRINTZ' && type !== 'VECTOR') {
    if (type === 'FLOAT') return checkedSprintz(Float32Array, 1, gorilla32, statistics);
    if (type === 'DOUBLE') return checkedSprintz(Float64Array, 2, gorilla64, statistics);
    if (BY_TYPE[type] === INT32) return checkedSprintz(Int32Array, 1, rle32, statistics);
    if (BY_TYPE[type] === INT64) return checkedSprintz(BigInt64Array, 2, rle64, statistics);
  }
  const decoder = BY_TYPE[type]?.[encoding];
  if (!decoder) throw unsupportedEncoding(type, encoding);
  return decoder;
}
