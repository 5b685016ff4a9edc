export interface Placement {
  /** The folder that holds `sequence` and `unsequence`. A server may have one on each disk. */
  readonly directory: string;
  readonly database: string;
  readonly sequence: boolean;
  readonly region: number;
  readonly partition: number;
  /** Compared by `comparePlacements`. */
  readonly rank: readonly number[];
}

/** `space/database/region/partition/time-version-inner-cross.tsfile`. Before 0.12 there was no region and no `cross`. */
const DATA_FILE_PATH = /\/(un)?sequence\/([^/]+)\/(?:(\d+)\/)?(-?\d+)\/(\d+)-(\d+)-(\d+)(?:-(\d+))?\.tsfile$/;

/** Where a TsFile lies in a data directory, judged by its path alone; undefined if it lies in none. */
export function placementOf(location: string): Placement | undefined {
  const match = DATA_FILE_PATH.exec(location);
  if (!match) return undefined;
  const [, late, database, region = '0', partition, time, version, inner, cross = '0'] = match;
  return {
    directory: location.slice(0, match.index),
    database,
    sequence: late === undefined,
    region: Number(region),
    partition: Number(partition),
    // As IoTDB's MergeReaderPriority; then a compaction's result before the source whose name it took.
    rank: [late === undefined ? 0 : 1, version, time, inner, cross].map(Number),
  };
}

/** Negative if `b`'s values replace `a`'s. */
export function comparePlacements(a: Placement, b: Placement): number {
  const at = a.rank.findIndex((part, i) => part !== b.rank[i]);
  return at < 0 ? 0 : a.rank[at] - b.rank[at];
}
