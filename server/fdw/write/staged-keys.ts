import { flatten } from '../../../columnar/concat.ts';
import {
  type Batch,
  type Column,
  type FixedVector,
  GroupTable,
  Reservation,
  wordsOf,
} from '../../../columnar/index.ts';
import { pick } from './plan-steps.ts';
import { runsOf, type Staging } from './staging.ts';
import { columnsOfStep, namesOf } from './steps.ts';

const FIRST_SLOTS = 1 << 12;

/**
 * Tells cheaply that a transaction has not touched a key, so that checking a primary key need not read the transaction's
 * rows again. Like a Bloom filter it may err, but only by saying "perhaps", so a rollback need not be undone here.
 *
 * While each device's times ascend, it keeps only the latest. After that it keeps a hash of every key.
 */
export class StagedKeys {
  readonly #staging: Staging;
  readonly #identity: string;
  /** The time column, followed by the rest of the key. */
  readonly #names: readonly string[];
  readonly #devices: GroupTable;
  readonly #latest: number[] = [];
  readonly #memory = new Reservation("the keys of a transaction's rows");
  /** An open-addressing table of 52-bit hashes, in which 0 marks a free slot. */
  #slots: Float64Array | undefined;
  #used = 0;
  /** The position in the change log up to which keys have been taken in. */
  #position = 0;

  constructor(staging: Staging, identity: string, key: readonly Column[]) {
    const others = key.filter(({ category }) => category !== 'time');
    this.#staging = staging;
    this.#identity = identity;
    this.#names = namesOf([...key.filter(({ category }) => category === 'time'), ...others]);
    this.#devices = new GroupTable(others.map(({ type }) => type));
  }

  /** Returns a mask of the rows whose keys the transaction has perhaps written or deleted by key. */
  async perhaps(rows: Batch, names: readonly string[]): Promise<Uint8Array> {
    await this.#catchUp();
    const mask = new Uint8Array(rows.length);
    this.#visit(rows, names, (row, device, low, high) => {
      mask[row] = Number(timeOf(low, high) <= (this.#latest[device] ?? Number.NEGATIVE_INFINITY));
    });
    if (!mask.includes(1)) return mask;
    if (this.#slots === undefined) {
      this.#resize(FIRST_SLOTS);
      this.#position = 0;
      await this.#catchUp();
    }
    const slots = this.#slots as Float64Array;
    this.#visit(rows, names, (row, device, low, high) => {
      if (mask[row] === 1) mask[row] = Number(slots[slotOf(slots, hashOf(device, low, high))] !== 0);
    });
    return mask;
  }

  rewind(position: number): void {
    this.#position = Math.min(this.#position, position);
  }

  release(): void {
    this.#memory.release();
  }

  async #catchUp(): Promise<void> {
    const from = this.#position;
    const pieces = this.#staging
      .pieces(from)
      .filter(({ step }) => step.target.identity === this.#identity && step.kind !== 'delete where');
    for (const run of runsOf(pieces, ([first], piece) => first.step === piece.step)) {
      const names = namesOf(columnsOfStep(run[0].step));
      for await (const batch of this.#staging.read(run, from)) {
        this.#visit(batch, names, (_, device, low, high) => this.#note(device, low, high));
      }
    }
    this.#position = this.#staging.rowCount;
  }

  #visit(
    rows: Batch,
    names: readonly string[],
    visit: (row: number, device: number, low: number, high: number) => void,
  ): void {
    const [time, ...others] = pick(rows, names, this.#names).vectors;
    const devices = this.#devices.assign(others, rows.length);
    const words = wordsOf((flatten(time, 'timestamp', rows.length) as FixedVector).values);
    for (let row = 0; row < rows.length; row++) visit(row, devices[row], words[2 * row], words[2 * row + 1]);
  }

  #note(device: number, low: number, high: number): void {
    this.#latest[device] = Math.max(this.#latest[device] ?? Number.NEGATIVE_INFINITY, timeOf(low, high));
    const slots = this.#slots;
    if (slots === undefined) return;
    const hash = hashOf(device, low, high);
    const slot = slotOf(slots, hash);
    if (slots[slot] === 0) this.#used++;
    slots[slot] = hash;
    if (this.#used > 0.7 * slots.length) this.#resize(2 * slots.length);
  }

  #resize(size: number): void {
    this.#memory.resize(8 * size);
    const slots = new Float64Array(size);
    for (const hash of this.#slots ?? []) if (hash !== 0) slots[slotOf(slots, hash)] = hash;
    this.#slots = slots;
  }
}

/**
 * Converts a time's two 32-bit words to a double. Beyond 2^53 the result is rounded, but the order of two times is
 * never reversed.
 */
function timeOf(low: number, high: number): number {
  return high * 2 ** 32 + (low >>> 0);
}

function mix(state: number, word: number): number {
  const product = Math.imul(state ^ word, 0x9e3779b1);
  return Math.imul(product ^ (product >>> 15), 0x85ebca6b) ^ (product >>> 13);
}

function hashOf(device: number, low: number, high: number): number {
  const [first, second] = [mix(mix(mix(1, device), high), low), mix(mix(mix(2, low), device), high)];
  return (second >>> 12) * 2 ** 32 + (first >>> 0) + 1;
}

/** Returns the slot that holds a hash, or the free slot where it belongs. */
function slotOf(slots: Float64Array, hash: number): number {
  let slot = hash & (slots.length - 1);
  while (slots[slot] !== 0 && slots[slot] !== hash) slot = (slot + 1) & (slots.length - 1);
  return slot;
}
