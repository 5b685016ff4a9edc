import { batchBytes, concatBatches, copyBatch, flatten } from '../../../../columnar/concat.ts';
import {
  type Batch,
  type DataType,
  isBinaryType,
  newFixedArray,
  SqlError,
  SqlState,
  sliceBatch,
  type Vector,
  wordsOf,
} from '../../../../columnar/index.ts';
import { ascends } from '../ascending.ts';
import type { Compression } from '../codes.ts';
import type { Compressor } from './compressors.ts';
import { deviceText, type Segments, writeDevice } from './device-id.ts';
import { FIELD_TYPES, type ResolvedField } from './fields.ts';
import type { Output } from './output.ts';
import { pointPage, timePage, valuePage } from './pages.ts';
import { SeriesWriter } from './series-writer.ts';

const PAGE_ROWS = 10_000;
/** A page ends before `PAGE_ROWS` rows once one column's texts or blobs reach this many bytes. */
const PAGE_BINARY_BYTES = 1 << 20;
const CHUNK_GROUP_BYTES = 4 << 20;
/** An estimate of the memory that the JavaScript objects of one buffered vector or page take. */
const OVERHEAD_BYTES = 200;
const CHUNK_GROUP_MARKER = 0;

/** Buffers one device's rows, which must arrive in time order, encodes them into pages, and writes those as chunk groups. */
export class DeviceRows {
  readonly id: Segments;
  readonly #fields: readonly ResolvedField[];
  readonly #types: readonly DataType[];
  readonly #time: SeriesWriter | undefined;
  readonly #columns: readonly SeriesWriter[];
  #waiting: Batch[] = [];
  #waitingRows = 0;
  #waitingBytes = 0;
  #pageBytes = 0;
  #lastTime: bigint | undefined;

  constructor(id: Segments, fields: readonly ResolvedField[], aligned: boolean) {
    this.id = id;
    this.#fields = fields;
    this.#types = ['timestamp', ...fields.map((field) => FIELD_TYPES[field.type].vector)];
    this.#time = aligned ? new SeriesWriter('', 'VECTOR', 'TS_2DIFF', 'times') : undefined;
    this.#columns = fields.map((f) => new SeriesWriter(f.name, f.type, f.encoding, aligned ? 'values' : 'points'));
  }

  get heldBytes(): number {
    return this.#waitingBytes + this.#pageBytes;
  }

  /**
   * Whether enough pages are buffered to write a chunk group. If a field is all NULL in a device's first chunk group, the
   * official Java reader returns NULL for it in the later groups too. So the first group waits until each field has a value.
   */
  get hasFullGroup(): boolean {
    return this.#pageBytes >= CHUNK_GROUP_BYTES && !this.#columns.some((series) => series.isBlank);
  }

  /** Adds a batch of the time and each field. Rows that do not fill a page stay buffered, unless `last` is set. */
  add(batch: Batch, compress: Compressor, last: boolean): void {
    if (batch.length === 0 && !last) return;
    if (batch.length > 0) {
      this.#check(batch);
      this.#waiting.push(batch);
      this.#waitingRows += batch.length;
    }
    const rest = last || this.#waitingRows >= PAGE_ROWS ? this.#makePages(compress, last) : this.#waiting.pop();
    if (rest === undefined || rest.length === 0) return;
    this.#waiting.push(copyBatch(this.#types, rest));
    this.#waitingBytes += batchBytes(rest) + OVERHEAD_BYTES * this.#types.length;
  }

  writeChunkGroup(output: Output, compression: Compression): void {
    const all = this.series;
    if (!all.some((series) => series.hasPages)) return;
    output.buffer.byte(CHUNK_GROUP_MARKER);
    writeDevice(output.buffer, this.id);
    for (const series of all) series.writeChunk(output, compression);
    this.#pageBytes = 0;
  }

  get series(): readonly SeriesWriter[] {
    return this.#time === undefined ? this.#columns : [this.#time, ...this.#columns];
  }

  /** Encodes the buffered rows into pages, and returns the remaining rows, which are too few to fill a page. */
  #makePages(compress: Compressor, all: boolean): Batch | undefined {
    if (this.#waitingRows === 0) return undefined;
    const rows = concatBatches(this.#types, this.#waiting);
    let from = 0;
    while (rows.length - from >= (all ? 1 : PAGE_ROWS)) {
      const to = pageEnd(rows, from);
      this.#addPage(sliceBatch(rows, from, to), compress);
      from = to;
    }
    this.#waiting = [];
    this.#waitingRows = rows.length - from;
    this.#waitingBytes = 0;
    return from < rows.length ? sliceBatch(rows, from, rows.length) : undefined;
  }

  #addPage(rows: Batch, compress: Compressor): void {
    const times = timesOf(rows);
    const makePage = this.#time === undefined ? pointPage : valuePage;
    const pages = this.#fields.map((field, i) => makePage(field, times, rows.vectors[i + 1], compress));
    if (this.#time !== undefined) pages.unshift(timePage(times, compress));
    for (const [i, series] of this.series.entries()) {
      series.add(pages[i]);
      this.#pageBytes += pages[i].stored.length + OVERHEAD_BYTES;
    }
  }

  #check(batch: Batch): void {
    const refuse = (code: string, problem: string) =>
      new SqlError(code, `cannot write device "${deviceText(this.id)}": ${problem}`);
    const types = this.#types;
    if (batch.vectors.length !== types.length) {
      throw refuse(SqlState.datatypeMismatch, `it takes ${types.length} vectors, not ${batch.vectors.length}`);
    }
    const wrong = batch.vectors.findIndex((vector, i) => !fits(vector, types[i], batch.length));
    if (wrong >= 0) {
      throw refuse(SqlState.datatypeMismatch, `vector ${wrong} is not ${batch.length} values of ${types[wrong]}`);
    }
    if (flatten(batch.vectors[0], 'timestamp', batch.length).valid?.subarray(0, batch.length).includes(0)) {
      throw refuse(SqlState.notNullViolation, 'a time is NULL');
    }
    const times = timesOf(batch);
    if ((this.#lastTime !== undefined && times[0] <= this.#lastTime) || !ascends(wordsOf(times), times.length)) {
      throw refuse(SqlState.invalidParameterValue, 'its times must ascend, each once');
    }
    this.#lastTime = times[times.length - 1];
  }
}

function timesOf({ length, vectors }: Batch): BigInt64Array {
  return (flatten(vectors[0], 'timestamp', length) as { readonly values: BigInt64Array }).values.subarray(0, length);
}

function fits(vector: Vector, type: DataType, length: number): boolean {
  if (vector.kind === 'constant') return true;
  if (vector.kind === 'binary') return isBinaryType(type) && vector.ends.length >= length;
  const { values } = vector;
  return !isBinaryType(type) && values instanceof newFixedArray(type, 0).constructor && values.length >= length;
}

function pageEnd({ length, vectors }: Batch, from: number): number {
  let to = Math.min(length, from + PAGE_ROWS);
  for (const vector of vectors) {
    if (vector.kind !== 'binary') continue;
    let row = from;
    for (let size = 0; row < to && size < PAGE_BINARY_BYTES; row++) {
      if (vector.valid?.[row] !== 0) size += vector.ends[row] - vector.starts[row];
    }
    to = row;
  }
  return to;
}
