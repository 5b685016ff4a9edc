/**
 * Cuts long work into steps, so that the thread serves other clients, and notices a cancel, between them.
 *
 *   for (const item of items) {
 *     work(item);
 *     if (shouldPause()) await pause(signal);
 *   }
 *
 * All work on a thread shares one time slice for each turn of the event loop, and paused work resumes one at a time, in
 * order. So a turn stays short however many long statements run.
 */

/**
 * How many milliseconds long work may run before it lets other clients be served. A client's round trip takes a few
 * turns of the event loop and may wait this long in each, so the value is kept small.
 */
const SLICE_MS = 4;

/** When the current slice ends. It is undefined until some work asks in this turn of the event loop. */
let sliceEnd: number | undefined;
const paused: (() => void)[] = [];

function startSlice(): number {
  sliceEnd = performance.now() + SLICE_MS;
  setImmediate(() => {
    sliceEnd = undefined;
    const resume = paused.shift();
    if (resume === undefined) return;
    startSlice();
    resume();
  });
  return sliceEnd;
}

/** True if this turn's time slice is used up. It reads the clock, so a tight loop should ask once in many iterations. */
export function shouldPause(): boolean {
  return performance.now() >= (sliceEnd ?? startSlice());
}

/** Waits for a new time slice, and then throws the signal's reason if the work was cancelled. */
export async function pause(signal?: AbortSignal): Promise<void> {
  if (sliceEnd === undefined) startSlice();
  await new Promise<void>((resume) => paused.push(resume));
  signal?.throwIfAborted();
}

/** Calls `work` for consecutive ranges of at most `size` that cover 0 to `length`, and pauses between them as needed. */
export async function inSteps(
  length: number,
  size: number,
  work: (from: number, to: number) => void,
  signal?: AbortSignal,
): Promise<void> {
  for (let from = 0; from < length; from += size) {
    if (shouldPause()) await pause(signal);
    work(from, Math.min(length, from + size));
  }
}

/** Work that is written as a generator, with a bare `yield` wherever it may be paused. */
export type Steps<T> = Generator<void, T, void>;

export async function runSteps<T>(steps: Steps<T>, signal?: AbortSignal): Promise<T> {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
    // A cancel is thrown into the generator, so that its `finally` blocks run.
    if (shouldPause()) await pause(signal).catch((reason) => steps.throw(reason));
  }
}

const SORTED_AT_ONCE = 1024;

/** A stable merge sort that returns a new array. Short runs are sorted natively, and then merged in pairs. */
export function* sortInSteps<T>(items: readonly T[], compare: (a: T, b: T) => number): Steps<T[]> {
  if (items.length <= SORTED_AT_ONCE) return items.toSorted(compare);
  const left = yield* sortInSteps(items.slice(0, items.length >> 1), compare);
  yield;
  const right = yield* sortInSteps(items.slice(items.length >> 1), compare);
  const merged: T[] = [];
  for (let l = 0, r = 0; merged.length < items.length; ) {
    const takesLeft = r === right.length || (l < left.length && compare(left[l], right[r]) <= 0);
    if (merged.push(takesLeft ? left[l++] : right[r++]) % SORTED_AT_ONCE === 0) yield;
  }
  return merged;
}
