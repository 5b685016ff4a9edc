/**
 * The TsFile reader. A caller reads a file's index, then the series of chosen devices, then their chunks, and finally
 * decodes single pages.
 */
export { parseChunk, readChunks, readEncodings } from './chunks.ts';
export * from './codes.ts';
export { tableDevice, treeDevice } from './devices.ts';
export { TsFileError, type TsFileErrorKind } from './errors.ts';
export { exactStatistics } from './exact-statistics.ts';
export { fileRef } from './file-ref.ts';
export { paired, readPageHeaders, readPages, streamPages } from './large-chunks.ts';
export { LIMITS } from './limits.ts';
export { hasMagic, LONGEST_HEAD, pickDevices, readIndex, readSeries } from './open.ts';
export { checkPairing, decodePoints, decodeTimes, decodeValues } from './pages.ts';
export type * from './types.ts';
