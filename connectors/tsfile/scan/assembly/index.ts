/** The scan's per-row loops, in AssemblyScript. `npm run build:wasm` compiles them, and `../kernels.ts` calls them. */
export { codeTexts, cutByTime, sortByClass, splitClasses } from './partition';
export { reduceLongs, reduceNumbers } from './reduce';
export { selectListed, selectLongRange, selectRange, selectTexts } from './select';
