import { setFlagsFromString } from 'node:v8';

/** Tunes V8. Its flags affect the whole process, so only the command line sets them, and the library does not. */
export function tuneEngine(): void {
  // By default, on a machine with much memory, V8 lets each thread's heap grow to four times its live data.
  setFlagsFromString('--heap-growing-percent=60');
  // With the default initial heap, a new thread runs several full garbage collections during its first scan.
  setFlagsFromString('--initial-old-space-size=64');
  // Node 20 optimises any function that has run briefly, separately in each thread. On few cores that compilation costs
  // the first scans more than it saves, so this raises the threshold for optimising a function.
  if (process.versions.v8.startsWith('11.3.')) setFlagsFromString('--interrupt-budget=600000');
}
