/** Batches of columns. A batch is plain data over typed arrays, so threads can pass it without copying. */

export type Value = boolean | number | bigint | string | Uint8Array;

export type FixedArray = Uint8Array | Int32Array | BigInt64Array | Float32Array | Float64Array;

export interface FixedVector {
  readonly kind: 'fixed';
  readonly values: FixedArray;
  /**
   * A byte for each row, which is 0 for NULL, or null if no row is NULL. A NULL row's element in `values` is arbitrary.
   */
  readonly valid: Uint8Array | null;
}

/**
 * A vector of variable-length values, in which row `i` is `bytes[starts[i]..ends[i]]`. Rows may share bytes, so a
 * dictionary or a decoded page can be used without copying.
 */
export interface BinaryVector {
  readonly kind: 'binary';
  readonly bytes: Uint8Array;
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  readonly valid: Uint8Array | null;
}

/** A vector with the same value in every row, such as a device's tag, or NULL for a column that the device lacks. */
export interface ConstantVector {
  readonly kind: 'constant';
  readonly value: Value | null;
}

export type Vector = FixedVector | BinaryVector | ConstantVector;

/**
 * Neither the producer nor the consumer may change a batch after it is passed on. Its arrays may be longer than
 * `length`.
 */
export interface Batch {
  readonly length: number;
  readonly vectors: readonly Vector[];
}
