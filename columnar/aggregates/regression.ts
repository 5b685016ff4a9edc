/**
 * The state of `corr`, `covar_*` and `regr_*`. It is the array that PostgreSQL's own aggregates keep, as text: the number of
 * pairs, the sum and the squared deviations of X, the same of Y, and the sum of the products of the deviations.
 */
import { doublesOf, floatOutOfRange, jointValidity } from '../operators/numbers.ts';
import { valueAt, vectorOf } from '../vectors.ts';
import { endOfRun, grow } from './accumulators.ts';
import type { Accumulator, StateDefinition } from './definitions.ts';

const WIDTH = 6;

/**
 * Keeps each group's count of (X, Y) pairs, their means, and the sums of their squared deviations and of the products
 * of their deviations. Partial results are merged by the formula of Chan, Golub and LeVeque, as in `variance.ts`.
 */
class PairMoments {
  readonly #cells: number[] = [];

  reserve(groupCount: number): void {
    grow(this.#cells, WIDTH * groupCount, 0);
  }

  merge(group: number, count: number, meanX: number, xx: number, meanY: number, yy: number, xy: number): void {
    const cells = this.#cells;
    const at = WIDTH * group;
    const share = count / (cells[at] + count);
    const weight = cells[at] * share;
    const dx = meanX - cells[at + 1];
    const dy = meanY - cells[at + 3];
    cells[at] += count;
    // As in PostgreSQL, if X or Y has a NaN or an infinity among its values, that variable's sum of squared deviations
    // becomes NaN. Its means are then simply added, which gives the same NaN or infinity as summing the values would.
    const finiteX = Number.isFinite(meanX) && Number.isFinite(cells[at + 1]);
    const finiteY = Number.isFinite(meanY) && Number.isFinite(cells[at + 3]);
    cells[at + 1] += finiteX ? dx * share : meanX;
    cells[at + 2] += finiteX ? xx + dx * weight * dx : Number.NaN;
    cells[at + 3] += finiteY ? dy * share : meanY;
    cells[at + 4] += finiteY ? yy + dy * weight * dy : Number.NaN;
    cells[at + 5] += finiteX && finiteY ? xy + dx * weight * dy : Number.NaN;
    if (cells[at + 2] === Infinity || cells[at + 4] === Infinity) throw floatOutOfRange('overflow');
  }

  readonly finish: Accumulator['finish'] = (groupCount) => {
    this.reserve(groupCount);
    const states = Array.from({ length: groupCount }, (_, group) => {
      const [count, meanX, xx, meanY, yy, xy] = this.#cells.slice(WIDTH * group, WIDTH * (group + 1));
      return `{${[count, count * meanX, xx, count * meanY, yy, xy]}}`;
    });
    return vectorOf('text', states);
  };
}

/**
 * Adds a run of one group's rows in a single pass with no division. It sums distances from the run's first pair, which lies
 * among the data, so that a small spread around a large mean keeps its digits.
 */
function addRun(
  moments: PairMoments,
  group: number,
  xs: Float64Array,
  ys: Float64Array,
  valid: Uint8Array | null,
  from: number,
  to: number,
): void {
  let first = from;
  while (valid !== null && first < to && valid[first] === 0) first++;
  if (first === to) return;
  const x0 = xs[first];
  const y0 = ys[first];
  let count = 0;
  let x = 0;
  let y = 0;
  let xx = 0;
  let yy = 0;
  let xy = 0;
  for (let row = first; row < to; row++) {
    if (valid !== null && valid[row] === 0) continue;
    const dx = xs[row] - x0;
    const dy = ys[row] - y0;
    count++;
    x += dx;
    y += dy;
    xx += dx * dx;
    yy += dy * dy;
    xy += dx * dy;
  }
  if (Number.isFinite(xx + yy)) {
    const shiftX = x / count;
    const shiftY = y / count;
    moments.merge(group, count, x0 + shiftX, xx - x * shiftX, y0 + shiftY, yy - y * shiftY, xy - x * shiftY);
    return;
  }
  for (let row = first; row < to; row++) {
    if (valid === null || valid[row] !== 0) moments.merge(group, 1, xs[row], 0, ys[row], 0, 0);
  }
}

function momentsOfRows(): Accumulator {
  const moments = new PairMoments();
  return {
    add({ groups, groupCount, args }) {
      moments.reserve(groupCount);
      if (args.some((vector) => vector.kind === 'constant' && vector.value === null)) return;
      // The arguments are Y and then X, because SQL's `regr_*(Y, X)` aggregates take the dependent variable first.
      const [ys, xs] = args.map((vector) => doublesOf(vector, groups.length));
      const valid = jointValidity(args, groups.length);
      for (let from = 0, to = 0; from < groups.length; from = to) {
        to = endOfRun(groups, from);
        if (groups[from] >= 0) addRun(moments, groups[from], xs, ys, valid, from, to);
      }
    },
    finish: moments.finish,
  };
}

function momentsOfPartials(): Accumulator {
  const moments = new PairMoments();
  return {
    add({ groups, groupCount, args: [states] }) {
      moments.reserve(groupCount);
      for (let row = 0; row < groups.length; row++) {
        const state = String(valueAt(states, 'text', row) ?? '{0}');
        const [count, x, xx, y, yy, xy] = state.slice(1, -1).split(',').map(Number);
        if (groups[row] >= 0 && count > 0) moments.merge(groups[row], count, x / count, xx, y / count, yy, xy);
      }
    },
    finish: moments.finish,
  };
}

export const PAIR_MOMENTS: StateDefinition = { type: () => 'text', update: momentsOfRows, combine: momentsOfPartials };
