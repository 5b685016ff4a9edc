/** The engine's loops over rows, in AssemblyScript. `../kernels.ts` calls them; `npm run build:wasm` compiles them. */
export { codeTexts, cutByTime, sortByClass, splitClasses } from './partition';
export { reduceLongs, reduceNumbers } from './reduce';
export { selectListed, selectLongRange, selectRange, selectTexts } from './select';
