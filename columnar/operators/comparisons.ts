/** Comparisons between two expressions of one type. A comparison with a constant is a filter's leaf instead. */
import type { BinaryVector, FixedVector, Vector } from '../batch.ts';
import { compareBytes, compareNumbers } from '../compare.ts';
import { flatten } from '../concat.ts';
import { DATA_TYPES, type DataType, isBinaryType } from '../data-types.ts';
import { type Comparison, typeOf } from '../expression.ts';
import { OUTCOMES } from '../leaf-tests.ts';
import { wordsOf } from '../vectors.ts';
import type { Operator } from './definitions.ts';
import { doublesOf, strict } from './numbers.ts';

/** Writes 0, 1 or 2 for each row, as the left value is less than, equal to or greater than the right one. */
function writeOrder(type: DataType, args: readonly Vector[], out: Uint8Array): void {
  const { length } = out;
  if (isBinaryType(type)) {
    const [a, b] = args.map((vector) => flatten(vector, type, length) as BinaryVector);
    for (let row = 0; row < length; row++) {
      out[row] = 1 + Math.sign(compareBytes(a.bytes, a.starts[row], a.ends[row], b.bytes, b.starts[row], b.ends[row]));
    }
  } else if (DATA_TYPES[type].bits === 64) {
    const [a, b] = args.map((vector) => wordsOf((flatten(vector, type, length) as FixedVector).values));
    for (let row = 0; row < length; row++) {
      out[row] = 1 + Math.sign(a[2 * row + 1] - b[2 * row + 1] || (a[2 * row] >>> 0) - (b[2 * row] >>> 0));
    }
  } else {
    const [a, b] = args.map((vector) => doublesOf(vector, length));
    for (let row = 0; row < length; row++) out[row] = 1 + compareNumbers(a[row], b[row]);
  }
}

export function comparison(op: Comparison): Operator {
  const outcomes = Uint8Array.from(OUTCOMES[op]);
  return {
    resultType(args) {
      const [type, other] = args.map(typeOf);
      return args.length === 2 && type === other && type !== 'json' && type !== 'decimal' ? 'boolean' : undefined;
    },
    compile: (args, call) =>
      strict(args, 'boolean', (vectors, valid, length) => {
        const values = new Uint8Array(length);
        writeOrder(typeOf(call.args[0]), vectors, values);
        for (let row = 0; row < length; row++) values[row] = outcomes[values[row]];
        return { kind: 'fixed', values, valid };
      }),
  };
}
