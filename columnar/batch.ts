/** Column batches. They are plain data over typed arrays, so that threads can pass them without copying. */

export type Value = boolean | number | bigint | string | Uint8Array;

export type FixedArray = Uint8Array | Int32Array | BigInt64Array | Float32Array | Float64Array;

export interface FixedVector {
  readonly kind: 'fixed';
  readonly values: FixedArray;
  /** A byte for each row, 0 for NULL; or null where no row is NULL. A NULL row's value means nothing. */
  readonly valid: Uint8Array | null;
}

/** Row `i` is `bytes[starts[i]..ends[i]]`. Rows may share bytes, so a dictionary or a page serves as it is. */
export interface BinaryVector {
  readonly kind: 'binary';
  readonly bytes: Uint8Array;
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  readonly valid: Uint8Array | null;
}

/** The same value in every row, such as a tag, or a column that a device lacks. */
export interface ConstantVector {
  readonly kind: 'constant';
  readonly value: Value | null;
}

export type Vector = FixedVector | BinaryVector | ConstantVector;

/** Once handed over, a batch is never changed by either side. Its arrays hold at least `length` rows. */
export interface Batch {
  readonly length: number;
  readonly vectors: readonly Vector[];
}
