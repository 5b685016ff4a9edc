/**
 * Turns repeated tag values into constant vectors, which are much cheaper to filter, group and print. A result block
 * usually comes from one child table, and so repeats that table's name and tags in every row.
 */
import { isUtf8 } from 'node:buffer';
import { asBuffer, type BinaryVector, type DataType, type Vector, valueAt } from '../../../columnar/index.ts';

/** True if `bytes` consists of repetitions of its first `step` bytes. */
function repeats(bytes: Uint8Array, step: number): boolean {
  return asBuffer(bytes.subarray(step)).equals(bytes.subarray(0, bytes.length - step));
}

function isUniform({ bytes, starts, ends }: BinaryVector, length: number): boolean {
  const step = starts[1] - starts[0];
  if (step < 0) return false;
  for (let row = 1; row < length; row++) {
    if (starts[row] - starts[row - 1] !== step || ends[row] - ends[row - 1] !== step) return false;
  }
  // Invalid UTF-8 must stay as bytes, because converting it to a string would hide it from the encoding check.
  return isUtf8(bytes.subarray(starts[0], ends[0])) && repeats(bytes.subarray(starts[0], ends[length - 1]), step);
}

export function constantIfUniform(vector: Vector, type: DataType, length: number): Vector {
  if (vector.kind === 'constant' || vector.valid !== null || length < 2) return vector;
  const uniform =
    vector.kind === 'binary'
      ? isUniform(vector, length)
      : repeats(
          new Uint8Array(vector.values.buffer, vector.values.byteOffset, vector.values.byteLength),
          vector.values.BYTES_PER_ELEMENT,
        );
  return uniform ? { kind: 'constant', value: valueAt(vector, type, 0) } : vector;
}
