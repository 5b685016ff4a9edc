/** Vectors of fixed-width values that lie in a `Heap`, and their conversion to and from the vectors of `columnar`. */
import {
  type BinaryVector,
  type ConstantVector,
  DATA_TYPES,
  type DataType,
  type FixedArray,
  type FixedVector,
  takeRows,
  type Value,
  type Vector,
  vectorOf,
} from '../../../columnar/index.ts';
import type { Heap, Scope } from './heap.ts';

/** The element types of arrays, as `assembly/arrays.ts` numbers them. */
export const Element = { byte: 0, int: 1, float: 2, double: 3, long: 4 } as const;
const ARRAYS: readonly (new (buffer: ArrayBuffer, at: number, length: number) => FixedArray)[] = [
  Uint8Array,
  Int32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
];
/** The width in bytes of each element type. */
export const WIDTHS: readonly number[] = [1, 4, 4, 8, 8];

export interface HeapVector {
  readonly kind: 'heap';
  readonly element: number;
  readonly values: number;
  /** The address of a byte for each row, which is 0 for NULL and otherwise 1. It is 0 if no row is NULL. */
  readonly valid: number;
}

/** A column's values during a scan. Texts and bytes stay outside the heap. */
export type ScanVector = HeapVector | BinaryVector | ConstantVector;

export const NULL_VECTOR: ConstantVector = { kind: 'constant', value: null };

/** The element type that holds a data type, or -1 if its values vary in length. */
export function elementOf(type: DataType): number {
  return (ARRAYS as readonly unknown[]).indexOf(DATA_TYPES[type].array);
}

export function heapVector(element: number, values: number, valid: number): HeapVector {
  return { kind: 'heap', element, values, valid };
}

/** Allocates an uninitialised vector, with validity bytes. */
export function newHeapVector(heap: Heap, element: number, length: number, scope?: Scope): HeapVector {
  return heapVector(element, heap.take(length * WIDTHS[element], scope), heap.take(length, scope));
}

/** Views a vector as one of `columnar`. The view is valid only until the heap's next allocation. */
export function viewOf(heap: Heap, vector: ScanVector, length: number): Vector {
  if (vector.kind !== 'heap') return vector;
  const buffer = heap.bytes.buffer as ArrayBuffer;
  const valid = vector.valid === 0 ? null : new Uint8Array(buffer, vector.valid, length);
  return { kind: 'fixed', values: new ARRAYS[vector.element](buffer, vector.values, length), valid };
}

/** Copies a vector out of the heap. The copy has no validity bytes if no row is NULL. */
export function copyOut(heap: Heap, vector: HeapVector, length: number): FixedVector {
  const { values, valid } = viewOf(heap, vector, length) as FixedVector;
  return { kind: 'fixed', values: values.slice(), valid: valid?.includes(0) ? valid.slice() : null };
}

/** Writes a vector of `columnar`, which may be a view of the heap, into one that `newHeapVector` has allocated. */
export function copyIn(heap: Heap, source: Vector, length: number, target: HeapVector): HeapVector {
  const values = new ARRAYS[target.element](heap.bytes.buffer as ArrayBuffer, target.values, length);
  // The arrays have the same type, or the target's is wider, but TypeScript cannot tell that from their unions.
  if (source.kind === 'fixed') values.set(source.values.subarray(0, length) as never);
  else if (source.kind === 'constant' && source.value !== null) values.fill(source.value as never);
  if (source.kind === 'constant') {
    if (source.value !== null) return heapVector(target.element, target.values, 0);
    heap.bytes.fill(0, target.valid, target.valid + length);
  } else {
    if (source.valid === null) return heapVector(target.element, target.values, 0);
    heap.bytes.set(source.valid.subarray(0, length), target.valid);
  }
  return target;
}

/** Builds a vector from a dictionary and each row's position in it. Rows with the same text share its bytes. */
export function lookUp(type: DataType, dictionary: readonly (Value | null)[], codes: Int32Array): Vector {
  return takeRows({ length: dictionary.length, vectors: [vectorOf(type, dictionary)] }, codes).vectors[0];
}
