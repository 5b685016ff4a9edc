/**
 * CASE. Its arguments are pairs of a condition and a result, followed by the result of ELSE. The optimizer turns COALESCE,
 * NULLIF, GREATEST and LEAST into CASE, because postgres_fdw ships none of them.
 */
import type { Batch, Vector } from '../batch.ts';
import { concatBatches } from '../concat.ts';
import { typeOf } from '../expression.ts';
import { takeRows } from '../vectors.ts';
import type { Operator } from './definitions.ts';
import { NULLS } from './numbers.ts';

/**
 * The values of one condition or result of a CASE. If `packed` is true, the vector holds only the rows that reached
 * that part of the CASE. Otherwise it holds every row of the batch.
 */
interface Evaluated {
  readonly vector: Vector;
  readonly packed: boolean;
}

/** Divides rows into those for which a condition is true and the others. */
function divide(rows: Int32Array, { vector, packed }: Evaluated): [Int32Array, Int32Array] {
  if (vector.kind !== 'fixed') {
    return vector.kind === 'constant' && vector.value ? [rows, rows.subarray(0, 0)] : [rows.subarray(0, 0), rows];
  }
  const { values, valid } = vector;
  const met = new Int32Array(rows.length);
  const others = new Int32Array(rows.length);
  let count = 0;
  for (let i = 0; i < rows.length; i++) {
    const at = packed ? i : rows[i];
    if (values[at] !== 0 && (valid === null || valid[at] !== 0)) met[count++] = rows[i];
    else others[i - count] = rows[i];
  }
  return [met.subarray(0, count), others.subarray(0, rows.length - count)];
}

export const CASE: Operator = {
  resultType(args) {
    if (args.length < 3 || args.length % 2 === 0) return undefined;
    const type = typeOf(args[args.length - 1]);
    const isCondition = (at: number): boolean => at % 2 === 0 && at < args.length - 1;
    return args.every((argument, at) => typeOf(argument) === (isCondition(at) ? 'boolean' : type)) ? type : undefined;
  },
  compile:
    (args, { type }, fallible) =>
    (batch) => {
      // A condition or result of a CASE is normally evaluated for all rows, which is cheaper than first selecting the
      // rows that reach it. Only one that may raise an error is evaluated on just those rows, so that other rows cause
      // no error.
      const evaluate = (at: number, rows: Int32Array): Evaluated => {
        const packed = fallible[at] && rows.length < batch.length;
        return { vector: args[at](packed ? takeRows(batch, rows) : batch), packed };
      };
      // The values of the CASE's branches are concatenated, and `picks` gives the position of each row's value in the
      // concatenation.
      const results: Batch[] = [];
      const picks = new Int32Array(batch.length);
      let offset = 0;
      let open: Int32Array = new Int32Array(batch.length);
      for (let row = 0; row < open.length; row++) open[row] = row;
      for (let at = 0; open.length > 0; at += 2) {
        const isElse = at === args.length - 1;
        const [rows, others] = isElse ? [open, open.subarray(0, 0)] : divide(open, evaluate(at, open));
        open = others;
        if (rows.length === 0) continue;
        const { vector, packed } = evaluate(isElse ? at : at + 1, rows);
        if (rows.length === batch.length) return vector;
        const step = vector.kind === 'constant' ? 0 : 1;
        for (let i = 0; i < rows.length; i++) picks[rows[i]] = offset + step * (packed ? i : rows[i]);
        const length = step === 0 ? 1 : packed ? rows.length : batch.length;
        results.push({ length, vectors: [vector] });
        offset += length;
      }
      return results.length === 0 ? NULLS : takeRows(concatBatches([type], results), picks).vectors[0];
    },
};
