import { randomBytes } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Batch, ConstantVector, FixedArray, Vector } from './batch.ts';
import { copyBatch } from './concat.ts';
import { messageOf, SqlError, SqlState } from './errors.ts';

type ArrayKind = new (buffer: ArrayBuffer, offset: number, length: number) => FixedArray;

interface StoredArray {
  readonly kind: ArrayKind;
  readonly offset: number;
  readonly length: number;
}

/** The position of a spilled batch in its file, and what is needed to rebuild its vectors. */
export interface StoredBatch {
  readonly position: number;
  readonly size: number;
  readonly length: number;
  readonly vectors: readonly (ConstantVector | { readonly valid: StoredArray | null; readonly data: StoredArray[] })[];
}

const NO_BYTES = Buffer.alloc(0);

/**
 * Spills batches to a temporary file. The file is unlinked once it is open, so nothing is left behind however the
 * process ends.
 */
export class BatchFile {
  #handle: Promise<FileHandle> | undefined;
  #size = 0;
  #spare = NO_BYTES;

  async append(batch: Batch): Promise<StoredBatch> {
    const parts: [array: FixedArray, offset: number][] = [];
    let size = 0;
    const store = (whole: FixedArray, length = batch.length): StoredArray => {
      const offset = size;
      parts.push([whole.subarray(0, length), offset]);
      size += Math.ceil((length * whole.BYTES_PER_ELEMENT) / 8) * 8;
      // A Buffer is recorded as a plain Uint8Array, because calling Buffer's constructor is deprecated.
      return { kind: (whole instanceof Uint8Array ? Uint8Array : whole.constructor) as ArrayKind, offset, length };
    };
    const vectors = batch.vectors.map((given) => {
      const vector = isPacked(given, batch.length)
        ? given
        : copyBatch(['bytes'], { ...batch, vectors: [given] }).vectors[0];
      if (vector.kind === 'constant') return vector;
      const valid = vector.valid && store(vector.valid);
      if (vector.kind === 'fixed') return { valid, data: [store(vector.values)] };
      return { valid, data: [store(vector.bytes, vector.ends[batch.length - 1] ?? 0), store(vector.ends)] };
    });
    // The write buffer is reused until a batch outgrows it, to reduce garbage. Stale bytes in the padding are never
    // read.
    const bytes = this.#spare.length >= size ? this.#spare : Buffer.alloc(Math.ceil(1.25 * size));
    this.#spare = NO_BYTES;
    for (const [array, offset] of parts) {
      bytes.set(new Uint8Array(array.buffer, array.byteOffset, array.byteLength), offset);
    }
    const position = this.#size;
    this.#size += size;
    await this.#use('write', async (handle) => {
      for (let done = 0; done < size; )
        done += (await handle.write(bytes, done, size - done, position + done)).bytesWritten;
    });
    this.#spare = bytes;
    return { position, size, length: batch.length, vectors };
  }

  async read(stored: StoredBatch): Promise<Batch> {
    const buffer = new ArrayBuffer(stored.size);
    await this.#use('read', async (handle) => {
      const { bytesRead } = await handle.read(new Uint8Array(buffer), 0, stored.size, stored.position);
      if (bytesRead < stored.size) throw new Error('it ends too soon');
    });
    const load = ({ kind, offset, length }: StoredArray) => new kind(buffer, offset, length);
    const vectors = stored.vectors.map((vector): Vector => {
      if ('kind' in vector) return vector;
      const valid = vector.valid && (load(vector.valid) as Uint8Array);
      const [values, ends] = vector.data.map(load);
      if (!(ends instanceof Int32Array)) return { kind: 'fixed', values, valid };
      const starts = new Int32Array(ends.length);
      if (ends.length > 1) starts.set(ends.subarray(0, -1), 1);
      return { kind: 'binary', bytes: values as Uint8Array, starts, ends, valid };
    });
    return { length: stored.length, vectors };
  }

  /**
   * Yields the batches in order, reading the next one from disk ahead of time. Batches that are in memory pass through.
   */
  async *readAll(batches: Iterable<Batch | StoredBatch>): AsyncGenerator<Batch> {
    let next: Promise<Batch> | Batch | undefined;
    for (const batch of batches) {
      const current = await next;
      next = 'position' in batch ? this.read(batch) : batch;
      // The caller may stop before it awaits this read, and a failure must not then become an unhandled rejection.
      if (next instanceof Promise) next.catch(() => {});
      if (current !== undefined) yield current;
    }
    if (next !== undefined) yield await next;
  }

  /** Frees the file space of this batch and of all batches that were written after it. */
  async dropFrom(stored: StoredBatch): Promise<void> {
    this.#size = stored.position;
    await this.#use('shorten', (handle) => handle.truncate(stored.position));
  }

  async close(): Promise<void> {
    const handle = await this.#handle?.catch(() => undefined);
    this.#handle = undefined;
    this.#spare = NO_BYTES;
    this.#size = 0;
    await handle?.close();
  }

  async #use(action: string, work: (handle: FileHandle) => Promise<void>): Promise<void> {
    try {
      this.#handle ??= openNameless().catch((error: unknown) => {
        this.#handle = undefined;
        throw error;
      });
      await work(await this.#handle);
    } catch (error) {
      const full = ['ENOSPC', 'EDQUOT', 'EFBIG'].includes((error as NodeJS.ErrnoException).code ?? '');
      const message = `could not ${action} a temporary file in "${tmpdir()}": ${messageOf(error)}`;
      const hint = 'Commit fewer rows at a time, or start the gateway with TMPDIR set to a folder that has room.';
      throw new SqlError(full ? SqlState.diskFull : SqlState.ioError, message, { hint, cause: error });
    }
  }
}

/** Whether a vector's values are contiguous: each starts where the previous value ends. */
function isPacked(vector: Vector, length: number): boolean {
  if (vector.kind !== 'binary') return true;
  const { starts, ends } = vector;
  for (let row = 0, end = 0; row < length; end = ends[row++]) if (starts[row] !== end || ends[row] < end) return false;
  return true;
}

async function openNameless(): Promise<FileHandle> {
  const path = join(tmpdir(), `tsgate-rows-${randomBytes(8).toString('hex')}`);
  const handle = await open(path, 'wx+', 0o600);
  await unlink(path);
  return handle;
}
