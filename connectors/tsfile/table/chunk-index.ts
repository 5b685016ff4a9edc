/**
 * A flat index of a file's series and chunks, with their statistics. It is one block of shared memory, so every thread
 * uses it without parsing or copying it. It holds three tables, each of which gives ranges of the next:
 *
 *   devices   the number of each device's first series; an aligned device's time column comes first
 *   series    the number of each series' name, and of its first chunk
 *   chunks    a record of 80 bytes for each chunk
 */
import type { Value } from '../../../columnar/index.ts';
import {
  type ChunkRef,
  type ChunkRole,
  type DeviceSeries,
  ENCODING_CODES,
  ENCODING_NAMES,
  type Encoding,
  type Series,
  type Statistics,
  type TsType,
  TYPE_CODES,
  TYPE_NAMES,
} from '../format/index.ts';

// A chunk's record has ten 64-bit words. The five value statistics, MIN to SUM, are doubles or integers, as the
// record's flags say.
const WORDS = 10;
const [OFFSET, COUNT, START, END, MIN, MAX, FIRST, LAST, SUM] = [0, 1, 2, 3, 4, 5, 6, 7, 8];
// The last 64-bit word of a chunk's record holds a 32-bit size, and one byte each for the type, role, encoding and
// flags.
const SIZE = 18;
const [TYPE, ROLE, ENCODING, FLAGS] = [76, 77, 78, 79];
export const RECORD_BYTES = 8 * WORDS;
/**
 * Bits 0 to 4 of a chunk's flags say which value statistics are present. These two bits say that the values, or the
 * sum, are 64-bit integers.
 */
const [LONG_VALUES, LONG_SUM] = [32, 64];
const WIDE_RANGE = 128;
const UNKNOWN_ENCODING = 255;
const ROLES: readonly ChunkRole[] = ['points', 'times', 'values'];
/** A series refers to its name by a position in the list of names. A time column has no name, and uses this number. */
export const TIME_COLUMN = -1;
const MAX_SIZE = 2 ** 31 - 1;

/** The form in which an index is sent to another thread. */
export interface ChunkIndexData {
  readonly buffer: SharedArrayBuffer;
  readonly chunkCount: number;
  readonly deviceCount: number;
  /** The distinct measurement names as a JSON array. One string is far cheaper to send than many. */
  readonly names: string;
}

class Records {
  readonly doubles: Float64Array;
  readonly longs: BigInt64Array;
  readonly ints: Int32Array;
  readonly bytes: Uint8Array;

  constructor(buffer: ArrayBufferLike, count: number) {
    this.doubles = new Float64Array(buffer, 0, WORDS * count);
    this.longs = new BigInt64Array(buffer, 0, WORDS * count);
    this.ints = new Int32Array(buffer, 0, 2 * WORDS * count);
    this.bytes = new Uint8Array(buffer, 0, RECORD_BYTES * count);
  }
}

/** Reads an index. Threads add what they learn from chunk headers, without locks, because they all write the same values. */
export class ChunkIndex {
  readonly names: string;
  readonly #records: Records;
  readonly #devices: Int32Array;
  readonly #series: Int32Array;
  readonly #refs: readonly ChunkRef[] | undefined;

  /**
   * `refs` are the format reader's descriptions of the indexed chunks. They are kept because the chunks of old format
   * versions cannot be read from the flat index alone.
   */
  constructor({ buffer, chunkCount, deviceCount, names }: ChunkIndexData, refs?: readonly ChunkRef[]) {
    this.names = names;
    this.#records = new Records(buffer, chunkCount);
    this.#devices = new Int32Array(buffer, RECORD_BYTES * chunkCount, deviceCount + 1);
    this.#series = new Int32Array(buffer, RECORD_BYTES * chunkCount + 4 * (deviceCount + 1));
    this.#refs = refs;
  }

  /** A device's series are those from its first up to the next device's first. The same holds for a series' chunks. */
  firstSeries(device: number): number {
    return this.#devices[device];
  }

  firstChunk(series: number): number {
    return this.#series[2 * series + 1];
  }

  nameNumber(series: number): number {
    return this.#series[2 * series];
  }

  offset(chunk: number): number {
    return this.#records.doubles[WORDS * chunk + OFFSET];
  }

  /** An estimate of the chunk's length in bytes, which is exact once the chunk has been read. */
  size(chunk: number): number {
    return this.#records.ints[2 * WORDS * chunk + SIZE];
  }

  count(chunk: number): number {
    return this.#records.doubles[WORDS * chunk + COUNT];
  }

  start(chunk: number): bigint {
    return this.#records.longs[WORDS * chunk + START];
  }

  end(chunk: number): bigint {
    return this.#records.longs[WORDS * chunk + END];
  }

  type(chunk: number): TsType {
    return TYPE_NAMES[this.#records.bytes[RECORD_BYTES * chunk + TYPE]] as TsType;
  }

  role(chunk: number): ChunkRole {
    return ROLES[this.#records.bytes[RECORD_BYTES * chunk + ROLE]];
  }

  /** True for integers whose values span a quarter of their type's range or more. */
  hasWideRange(chunk: number): boolean {
    return (this.#records.bytes[RECORD_BYTES * chunk + FLAGS] & WIDE_RANGE) !== 0;
  }

  /** The chunk's encoding, if its header has been read. */
  encoding(chunk: number): Encoding | undefined {
    return ENCODING_NAMES[this.#records.bytes[RECORD_BYTES * chunk + ENCODING]];
  }

  learnEncoding(chunk: number, encoding: Encoding): void {
    this.#records.bytes[RECORD_BYTES * chunk + ENCODING] = ENCODING_CODES[encoding];
  }

  learnSize(chunk: number, size: number): void {
    this.#records.ints[2 * WORDS * chunk + SIZE] = Math.min(size, MAX_SIZE);
  }

  /** The chunk's statistics as stored, except for the first and last values of texts, which the index leaves out. */
  statistics(chunk: number): Statistics {
    return {
      count: this.count(chunk),
      start: this.start(chunk),
      end: this.end(chunk),
      min: this.#value(chunk, MIN),
      max: this.#value(chunk, MAX),
      first: this.#value(chunk, FIRST),
      last: this.#value(chunk, LAST),
      sum: this.#value(chunk, SUM) as number | bigint | undefined,
    };
  }

  ref(chunk: number): ChunkRef {
    const [offset, sizeHint] = [this.offset(chunk), this.size(chunk)];
    if (this.#refs !== undefined) return { ...this.#refs[chunk], sizeHint };
    return { offset, sizeHint, role: this.role(chunk), type: this.type(chunk), statistics: this.statistics(chunk) };
  }

  #value(chunk: number, word: number): Value | undefined {
    const { bytes, longs, doubles } = this.#records;
    const flags = bytes[RECORD_BYTES * chunk + FLAGS];
    if ((flags & (1 << (word - MIN))) === 0) return undefined;
    if (flags & (word === SUM ? LONG_SUM : LONG_VALUES)) return longs[WORDS * chunk + word];
    const value = doubles[WORDS * chunk + word];
    return word !== SUM && bytes[RECORD_BYTES * chunk + TYPE] === TYPE_CODES.BOOLEAN ? value !== 0 : value;
  }
}

export class ChunkIndexBuilder {
  readonly #devices: number[] = [];
  readonly #series: number[] = [];
  readonly #names = new Map<string, number>();
  #records = new Records(new ArrayBuffer(16 * RECORD_BYTES), 16);
  #count = 0;

  /** The size in bytes of the flat index that has been built so far. */
  get bytes(): number {
    return RECORD_BYTES * this.#count + 4 * (this.#devices.length + this.#series.length + 3);
  }

  add({ time, series }: DeviceSeries): void {
    this.#devices.push(this.#series.length / 2);
    if (time !== null) this.#addSeries(TIME_COLUMN, time);
    for (const one of series) {
      if (!this.#names.has(one.name)) this.#names.set(one.name, this.#names.size);
      this.#addSeries(this.#names.get(one.name) as number, one);
    }
  }

  /**
   * Builds the index in shared memory. If it has all the devices of a file, pass the offset at which the file's chunks
   * end, which improves the estimates of their sizes.
   */
  finish(chunksEnd?: number): ChunkIndexData {
    if (chunksEnd !== undefined) this.#measure(chunksEnd);
    const buffer = new SharedArrayBuffer(this.bytes);
    const [chunkCount, deviceCount] = [this.#count, this.#devices.length];
    new Uint8Array(buffer).set(this.#records.bytes.subarray(0, RECORD_BYTES * chunkCount));
    const tables = new Int32Array(buffer, RECORD_BYTES * chunkCount);
    tables.set(this.#devices);
    tables[deviceCount] = this.#series.length / 2;
    tables.set(this.#series, deviceCount + 1);
    tables.set([TIME_COLUMN, chunkCount], tables.length - 2);
    return { buffer, chunkCount, deviceCount, names: JSON.stringify([...this.#names.keys()]) };
  }

  /** Files record where chunks start and not how long they are, so each chunk is taken to end where the next one starts. */
  #measure(chunksEnd: number): void {
    const { doubles, ints } = this.#records;
    const offsets = new Float64Array(this.#count);
    for (let chunk = 0; chunk < offsets.length; chunk++) offsets[chunk] = doubles[WORDS * chunk + OFFSET];
    offsets.sort();
    for (let chunk = 0; chunk < offsets.length; chunk++) {
      const offset = doubles[WORDS * chunk + OFFSET];
      let next = 0;
      for (let last = offsets.length; next < last; ) {
        const middle = (next + last) >>> 1;
        if (offsets[middle] <= offset) next = middle + 1;
        else last = middle;
      }
      // The last chunk has no next chunk to mark its end, so its size is estimated from its number of values.
      const usual = 256 + 20 * doubles[WORDS * chunk + COUNT];
      const size = next < offsets.length ? offsets[next] - offset : Math.min(usual, chunksEnd - offset);
      if (size > 0) ints[2 * WORDS * chunk + SIZE] = Math.min(size, MAX_SIZE);
    }
  }

  #addSeries(name: number, { chunks }: Series): void {
    this.#series.push(name, this.#count);
    for (const chunk of chunks) this.#addChunk(chunk);
  }

  #addChunk({ offset, sizeHint, role, type, statistics }: ChunkRef): void {
    if (RECORD_BYTES * this.#count === this.#records.bytes.length) {
      const larger = new Records(new ArrayBuffer(2 * RECORD_BYTES * this.#count), 2 * this.#count);
      larger.bytes.set(this.#records.bytes);
      this.#records = larger;
    }
    const chunk = this.#count++;
    const { doubles, longs, ints, bytes } = this.#records;
    doubles[WORDS * chunk + OFFSET] = offset;
    doubles[WORDS * chunk + COUNT] = statistics.count;
    longs[WORDS * chunk + START] = statistics.start;
    longs[WORDS * chunk + END] = statistics.end;
    ints[2 * WORDS * chunk + SIZE] = Math.min(sizeHint, MAX_SIZE);
    bytes[RECORD_BYTES * chunk + TYPE] = TYPE_CODES[type];
    bytes[RECORD_BYTES * chunk + ROLE] = ROLES.indexOf(role);
    bytes[RECORD_BYTES * chunk + ENCODING] = UNKNOWN_ENCODING;
    const range = type === 'INT32' || type === 'INT64' ? Number(statistics.max) - Number(statistics.min) : 0;
    bytes[RECORD_BYTES * chunk + FLAGS] =
      (range >= (type === 'INT32' ? 2 ** 30 : 0.99 * 2 ** 62) ? WIDE_RANGE : 0) |
      this.#put(chunk, MIN, statistics.min) |
      this.#put(chunk, MAX, statistics.max) |
      this.#put(chunk, FIRST, statistics.first) |
      this.#put(chunk, LAST, statistics.last) |
      this.#put(chunk, SUM, statistics.sum);
  }

  /** Stores a value statistic, and returns its flags. */
  #put(chunk: number, word: number, value: Value | undefined): number {
    const present = 1 << (word - MIN);
    if (typeof value === 'bigint') {
      this.#records.longs[WORDS * chunk + word] = value;
      return present | (word === SUM ? LONG_SUM : LONG_VALUES);
    }
    if (typeof value !== 'number' && typeof value !== 'boolean') return 0;
    this.#records.doubles[WORDS * chunk + word] = Number(value);
    return present;
  }
}
