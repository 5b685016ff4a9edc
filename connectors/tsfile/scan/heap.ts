import { Reservation, SqlError, SqlState } from '../../../columnar/index.ts';
import { type Build, type Kernels, newKernels } from './kernels.ts';

const WASM_PAGE = 65_536;
/** The module's static data lies below this address. */
const FIRST_ADDRESS = 16_384;
/** Addresses stay below 2^31, so that they are positive as 32-bit integers. */
const MAX_BYTES = 2 ** 31 - WASM_PAGE;
/** Each allocation has a header that records its size class, and spare bytes at its end that the kernels may touch. */
const HEADER = 16;
const SLACK = 64;
const GROWTH = 1 << 20;
/** WebAssembly memory never shrinks, so only a few heaps of moderate size are kept for later tasks. */
const MAX_IDLE = { heaps: 3, bytes: 24 << 20 };

/** A list of allocations that are freed together. */
export type Scope = number[];

const idle: Heap[] = [];

/**
 * An instance of the scan's WebAssembly module, with an allocator for its memory. Each running task has one to itself.
 *
 * Sizes are rounded up to a power of two, and the block freed last is reused first. So a scan works on the same few blocks
 * page after page, and they stay in the processor's cache.
 *
 * Allocating may grow the memory, which empties every typed array that views it. So data is passed around as addresses,
 * and a view is made only after the last allocation of a step.
 */
export class Heap {
  readonly kernels: Kernels;
  bytes: Uint8Array;
  ints: Int32Array;
  /**
   * The allocations that are needed only for the current block of rows. `release` frees those that were made since a
   * call of `mark`.
   */
  readonly temporaries: Scope = [];
  readonly #freeBlocks: number[][] = Array.from({ length: 32 }, () => []);
  readonly #constants = new Map<ArrayBufferView, number>();
  readonly #inUse = new Reservation('the pages and groups of a scan');
  readonly #whileIdle = new Reservation('an idle scan', { cache: true });
  #end = FIRST_ADDRESS;

  constructor(build?: Build) {
    this.kernels = newKernels(build);
    this.bytes = new Uint8Array(this.kernels.memory.buffer);
    this.ints = new Int32Array(this.bytes.buffer);
  }

  static borrow(): Heap {
    const heap = idle.pop() ?? new Heap();
    heap.#whileIdle.release();
    return heap;
  }

  /** Frees everything, and offers the heap to a later task. No read into its memory may still be pending. */
  giveBack(): void {
    this.#inUse.release();
    this.#end = FIRST_ADDRESS;
    this.temporaries.length = 0;
    this.#constants.clear();
    for (const blocks of this.#freeBlocks) blocks.length = 0;
    const size = this.bytes.length;
    if (idle.length < MAX_IDLE.heaps && size <= MAX_IDLE.bytes && this.#whileIdle.tryResize(size)) idle.push(this);
  }

  /** Allocates `size` uninitialised bytes, and returns their address. */
  take(size: number, scope: Scope = this.temporaries): number {
    const sizeClass = size < 2 ** 30 ? 32 - Math.clz32(size + HEADER + SLACK - 1) : 31;
    const address = this.#freeBlocks[sizeClass].pop() ?? this.#extend(sizeClass);
    scope.push(address);
    return address;
  }

  takeZeroed(size: number, scope?: Scope): number {
    const address = this.take(size, scope);
    this.bytes.fill(0, address, address + size);
    return address;
  }

  /** Copies an array, which must not be a view of this heap, into a new allocation. */
  put(array: ArrayBufferView, scope?: Scope): number {
    const address = this.take(array.byteLength, scope);
    this.bytes.set(new Uint8Array(array.buffer, array.byteOffset, array.byteLength), address);
    return address;
  }

  /** Returns the address of a copy of an array that never changes. The copy is made once and lasts as long as the task. */
  constant(array: ArrayBufferView): number {
    const address = this.#constants.get(array) ?? this.put(array, []);
    this.#constants.set(array, address);
    return address;
  }

  free(scope: Scope, keptCount = 0): void {
    while (scope.length > keptCount) {
      const address = scope.pop() as number;
      this.#freeBlocks[this.ints[(address - HEADER) >> 2]].push(address);
    }
  }

  mark(): number {
    return this.temporaries.length;
  }

  release(mark: number): void {
    this.free(this.temporaries, mark);
  }

  #extend(sizeClass: number): number {
    const start = this.#end;
    const end = start + 2 ** sizeClass;
    if (end > MAX_BYTES) {
      throw new SqlError(SqlState.programLimitExceeded, 'the pages of these columns are too large together', {
        detail: `A scan can hold ${MAX_BYTES} bytes at once.`,
        hint: 'Read fewer columns at once, or write the files again with smaller pages.',
      });
    }
    this.#inUse.resize(end);
    if (end > this.bytes.length) {
      this.kernels.memory.grow(Math.ceil((Math.min(end + GROWTH, MAX_BYTES) - this.bytes.length) / WASM_PAGE));
      this.bytes = new Uint8Array(this.kernels.memory.buffer);
      this.ints = new Int32Array(this.bytes.buffer);
    }
    this.#end = end;
    this.ints[start >> 2] = sizeClass;
    return start + HEADER;
  }
}
