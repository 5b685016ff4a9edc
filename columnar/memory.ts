/**
 * The memory budget that `--memory` sets. Whatever holds memory in proportion to its input takes a `Reservation`, and spills
 * or fails with SQLSTATE 53200 when the reservation cannot grow.
 *
 * There is one budget for the process. Its counters lie in shared memory that every worker thread inherits, so this module
 * works in any thread without being set up.
 */
import { totalmem } from 'node:os';
import { getHeapStatistics } from 'node:v8';
import { getEnvironmentData, setEnvironmentData, threadId } from 'node:worker_threads';
import { SqlError, SqlState } from './errors.ts';

/** The counters count in units of this many bytes, so most changes to a reservation touch no shared memory. */
const UNIT = 16 << 10;
const MB = 1 << 20;
/** Caches cannot be emptied from another thread, so together they get only this part of the budget. */
const CACHE_SHARE = 0.25;
/**
 * The fraction of the memory budget that reservations larger than 1 MB (`SMALL_UNITS`) must leave free, so that small
 * statements can still run while large ones hold the rest.
 */
const HEADROOM = 0.1;
const SMALL_UNITS = MB / UNIT;
/** V8 aborts the process when a thread's heap is full, so reservations for objects get only this part of the heap. */
const HEAP_SHARE = 0.4;
const MAX_HEAP_UNITS = (HEAP_SHARE * getHeapStatistics().heap_size_limit) / UNIT;

// Positions in the array of counters that all threads share: the memory limit, the total reserved, and the part of that
// total which caches hold. A record for each thread follows, with the thread's id and its own two totals.
const [LIMIT, USED, CACHED] = [0, 1, 2];
const RECORD = 3;
const MAX_THREADS = 1024;
const ENVIRONMENT_KEY = 'tsgate.memory';

/** Half of the memory of the machine, or of the container if that is less. */
export function defaultMemoryLimit(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Infinity) / 2;
}

function openCounters(): Int32Array {
  const inherited = getEnvironmentData(ENVIRONMENT_KEY);
  if (inherited instanceof SharedArrayBuffer) return new Int32Array(inherited);
  const created = new Int32Array(new SharedArrayBuffer(4 * RECORD * (1 + MAX_THREADS)));
  created[LIMIT] = defaultMemoryLimit() / UNIT;
  setEnvironmentData(ENVIRONMENT_KEY, created.buffer);
  return created;
}

const counters = openCounters();

/**
 * Finds the thread record in the shared counters whose owner id is `from`, atomically sets that id to `to`, and returns
 * the record's position. A free record has the id 0.
 */
function markRecord(from: number, to: number): number | undefined {
  for (let at = RECORD; at < counters.length; at += RECORD)
    if (Atomics.compareExchange(counters, at, from, to) === from) return at;
  return undefined;
}

const ownRecord = markRecord(0, threadId + 1);
let heapUnits = 0;

// When a worker thread exits, even by a crash, all memory that it had reserved is returned to the budget.
process.on('worker', (worker) => {
  const mark = worker.threadId + 1;
  worker.once('exit', () => {
    const record = markRecord(mark, mark);
    if (record === undefined) return;
    for (const total of [USED, CACHED]) Atomics.sub(counters, total, Atomics.exchange(counters, record + total, 0));
    Atomics.store(counters, record, 0);
  });
});

export function setMemoryLimit(bytes: number): void {
  Atomics.store(counters, LIMIT, Math.min(bytes / UNIT, 2 ** 30));
}

/** The budget, how much of it all threads have reserved, and how much of that is for caches, in bytes. */
export function memoryUsage(): { readonly limit: number; readonly used: number; readonly cached: number } {
  const [limit, used, cached] = [LIMIT, USED, CACHED].map((counter) => UNIT * Atomics.load(counters, counter));
  return { limit, used, cached };
}

export interface ReservationKind {
  /** True for memory that only saves time. Its holder calls `tryGrow`, and evicts or does without if that fails. */
  readonly cache?: boolean;
  /** True if the memory is mostly JavaScript objects and strings, and not typed arrays, which lie outside the heap. */
  readonly heap?: boolean;
}

interface Holding extends ReservationKind {
  units: number;
}

function count(holding: Holding, units: number): void {
  holding.units += units;
  if (holding.heap) heapUnits += units;
  for (const total of holding.cache ? [USED, CACHED] : [USED]) {
    Atomics.add(counters, total, units);
    if (ownRecord !== undefined) Atomics.add(counters, ownRecord + total, units);
  }
}

function isWithinBudget({ units, cache, heap }: Holding): boolean {
  const limit = Atomics.load(counters, LIMIT);
  if (heap && heapUnits > MAX_HEAP_UNITS) return false;
  if (cache && Atomics.load(counters, CACHED) > CACHE_SHARE * limit) return false;
  return Atomics.load(counters, USED) <= (cache || units > SMALL_UNITS ? (1 - HEADROOM) * limit : limit);
}

/** Frees the reservations that were dropped without `release`, once the garbage collector finds them. */
const dropped = new FinalizationRegistry<Holding>((holding) => count(holding, -holding.units));

/**
 * One holder's part of the memory budget. It starts empty, and the holder must `release` it when done.
 *
 *   if (!memory.tryGrow(bytes)) await spill();   // for a holder that can spill or evict
 *   memory.grow(bytes);                          // for one that cannot: raises 53200
 */
export class Reservation {
  readonly #purpose: string;
  readonly #holding: Holding;
  #bytes = 0;

  /** `purpose` completes the message "out of memory for …", for example with "the groups of an aggregate". */
  constructor(purpose: string, kind: ReservationKind = {}) {
    this.#purpose = purpose;
    this.#holding = { ...kind, units: 0 };
    dropped.register(this, this.#holding);
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** Sets the reservation's size, or returns false and changes nothing if the budget lacks room. Shrinking never fails. */
  tryResize(bytes: number): boolean {
    const more = Math.ceil(Math.max(0, bytes) / UNIT) - this.#holding.units;
    if (more > Atomics.load(counters, LIMIT)) return false;
    if (more !== 0) count(this.#holding, more);
    if (more > 0 && !isWithinBudget(this.#holding)) {
      count(this.#holding, -more);
      return false;
    }
    this.#bytes = Math.max(0, bytes);
    return true;
  }

  tryGrow(bytes: number): boolean {
    return this.tryResize(this.#bytes + bytes);
  }

  resize(bytes: number): void {
    if (this.tryResize(bytes)) return;
    const budget = `the gateway's memory budget of ${Math.round(memoryUsage().limit / MB)} MB`;
    const fillsHeap = this.#holding.heap && heapUnits + (bytes - this.#bytes) / UNIT > MAX_HEAP_UNITS;
    throw new SqlError(SqlState.outOfMemory, `out of memory for ${this.#purpose}`, {
      detail: `The statement does not fit in what is left of ${fillsHeap ? "the gateway's JavaScript heap" : budget}.`,
      hint: `Ask for less at once, close unused cursors, or raise ${fillsHeap ? "Node's --max-old-space-size" : '--memory'}.`,
    });
  }

  grow(bytes: number): void {
    this.resize(this.#bytes + bytes);
  }

  shrink(bytes: number): void {
    this.tryResize(this.#bytes - bytes);
  }

  /** Gives everything back. The reservation may be used again. */
  release(): void {
    this.tryResize(0);
  }
}
