/** The operators on doubles that have kernels. Their results stay in the heap, where `columnar` would allocate each one. */
import type { Call } from '../../../columnar/index.ts';
import type { Heap } from './heap.ts';
import { Element, type HeapVector, heapVector, type ScanVector } from './heap-vectors.ts';

/** An operator's code in `assembly/arithmetic.ts` is its position here. */
const OPERATORS: readonly string[] = ['+', '-', '*', '/', 'floor', 'ceil', 'abs'];
const FIRST_UNARY = 4;

/** Returns the code of the kernel for a call on doubles, or -1 if there is none. */
export function operatorCode({ operator, type, args }: Call): number {
  const code = OPERATORS.indexOf(operator);
  const takesDoubles = args.every((argument) => 'type' in argument && argument.type === 'float64');
  return type === 'float64' && takesDoubles && args.length === (code < FIRST_UNARY ? 2 : 1) ? code : -1;
}

/** The address of a vector's doubles. A constant is stored twice, which fills one SIMD register. */
function addressOf(heap: Heap, vector: ScanVector): number | undefined {
  if (vector.kind === 'heap') return vector.values;
  if (vector.kind !== 'constant' || typeof vector.value !== 'number') return undefined;
  return heap.put(Float64Array.of(vector.value, vector.value));
}

/** Applies an operator to one or two vectors. Returns undefined if `columnar` must do so, as when it may raise an error. */
export function compute(heap: Heap, code: number, args: readonly ScanVector[], length: number): HeapVector | undefined {
  const [left, right = left] = args;
  if (left.kind !== 'heap' && right.kind !== 'heap') return undefined;
  const a = addressOf(heap, left);
  const b = addressOf(heap, right);
  if (a === undefined || b === undefined) return undefined;
  const aValid = left.kind === 'heap' ? left.valid : 0;
  const bValid = right.kind === 'heap' ? right.valid : 0;
  let valid = aValid || bValid;
  if (bValid !== 0 && bValid !== valid) {
    valid = heap.take(length);
    heap.kernels.bothValid(aValid, bValid, length, valid);
  }
  const result = heapVector(Element.double, heap.take(8 * length), valid);
  if (code >= FIRST_UNARY) {
    heap.kernels.transform(code, a, length, result.values);
    return result;
  }
  const aStep = left.kind === 'heap' ? 8 : 0;
  const bStep = right.kind === 'heap' ? 8 : 0;
  return heap.kernels.combine(code, a, aStep, b, bStep, valid, length, result.values) === 0 ? undefined : result;
}
