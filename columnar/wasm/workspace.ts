/** Declares the parts of the WebAssembly API that are used here, because Node's type definitions omit them. */
declare const WebAssembly: {
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object) => { exports: unknown };
};

interface Memory {
  readonly buffer: ArrayBuffer;
  grow(pages: number): number;
}

const PAGE = 65_536;
/** A module's static data lies below this address, so scratch space starts here. */
const FIRST_FREE = 16_384;
/**
 * The padding after each array. Kernels move several bytes at a time, and may touch this many bytes past an array's
 * end.
 */
const SLACK = 16;
/**
 * WebAssembly memory never shrinks, so an instance is replaced once an unusually large input has grown it beyond this
 * size.
 */
const MOST_KEPT = 32 << 20;

/**
 * An instance of a module, with its memory as scratch space: `clear` it, copy arrays in, call a kernel, and copy the
 * results out, all without awaiting. Copying costs a fraction of what the kernels save, and nothing has to be freed.
 */
export class Workspace<Kernels> {
  kernels!: Kernels;
  /** A view of the instance's whole memory. Allocating can grow the memory, which detaches every earlier view. */
  bytes!: Uint8Array;
  readonly #module: object;
  #memory!: Memory;
  #free = FIRST_FREE;

  constructor(base64: string) {
    this.#module = new WebAssembly.Module(Buffer.from(base64, 'base64'));
    this.#instantiate();
  }

  clear(): this {
    if (this.bytes.length > MOST_KEPT) this.#instantiate();
    this.#free = FIRST_FREE;
    return this;
  }

  #instantiate(): void {
    const { exports } = new WebAssembly.Instance(this.#module);
    this.kernels = exports as Kernels;
    this.#memory = (exports as { memory: Memory }).memory;
    this.bytes = new Uint8Array(this.#memory.buffer);
  }

  /** Allocates `size` uninitialised bytes and returns their address. */
  take(size: number): number {
    const address = this.#free;
    this.#free = Math.ceil((address + size + SLACK) / 16) * 16;
    if (this.#free > this.bytes.length) {
      this.#memory.grow(Math.ceil((this.#free - this.bytes.length) / PAGE) + 4);
      this.bytes = new Uint8Array(this.#memory.buffer);
    }
    return address;
  }

  /** Returns the address of `size` temporary bytes, which the next `take` or `put` may overwrite. */
  scratch(size: number): number {
    this.#free = this.take(size);
    return this.#free;
  }

  /**
   * Copies the elements from `from` up to `to` into memory. It returns the address that element 0 would have (modulo
   * 2^32), so that kernels can use the array's own indexes.
   */
  put(array: ArrayBufferView & { length: number; BYTES_PER_ELEMENT: number }, from = 0, to = array.length): number {
    const width = array.BYTES_PER_ELEMENT;
    const address = this.take((to - from) * width);
    this.bytes.set(new Uint8Array(array.buffer, array.byteOffset + from * width, (to - from) * width), address);
    return address - from * width;
  }

  ints(address: number, length: number): Int32Array {
    return new Int32Array(this.bytes.buffer, address, length);
  }

  longs(address: number, length: number): BigInt64Array {
    return new BigInt64Array(this.bytes.buffer, address, length);
  }

  doubles(address: number, length: number): Float64Array {
    return new Float64Array(this.bytes.buffer, address, length);
  }
}
