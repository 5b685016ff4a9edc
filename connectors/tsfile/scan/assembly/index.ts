/**
 * The scan's per-row loops, in AssemblyScript. `npm run build:wasm` compiles them twice, with SIMD and without, and
 * `../kernels.ts` loads the build that the processor supports.
 */
export { bothValid, combine, transform } from './arithmetic';
export { fillInts, gather } from './arrays';
export { groupsOfRows, lastRows, readKeys, refine, refineByTime, rehash } from './groups';
export { copySegments, placeTimes, uniteTimes } from './merge';
export { decodeTimes, decodeValues, openPage } from './pages';
export { addFloats, addIntegers, printSums, readStates, reduce } from './reduce';
export { countBefore, selectListed, selectLongRange, selectMarked, selectOthers, selectRange } from './select';
