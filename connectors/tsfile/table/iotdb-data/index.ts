/** Reads what an IoTDB data directory adds to plain TsFiles: databases, precedence between files, and deletions. */
export type { Deletions, TimeRange } from './deletions.ts';
export { comparePlacements, type Placement, placementOf } from './placement.ts';
export { readDeletions } from './read-deletions.ts';
export { isWorkFile, withoutWorkFiles } from './work-files.ts';
