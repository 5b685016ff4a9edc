export interface Placement {
  /** The data directory, which holds the `sequence` and `unsequence` folders. A server may have one on each disk. */
  readonly directory: string;
  readonly database: string;
  readonly sequence: boolean;
  readonly region: number;
  readonly partition: number;
  /** The file's precedence as a sort key, which `comparePlacements` compares element by element. */
  readonly rank: readonly number[];
}

/**
 * Matches the path of an IoTDB data file, `(un)sequence/database/region/partition/time-version-inner-cross.tsfile`.
 * Before IoTDB 0.12 the path had no region and no `cross` count.
 */
const DATA_FILE_PATH = /\/(un)?sequence\/([^/]+)\/(?:(\d+)\/)?(-?\d+)\/(\d+)-(\d+)-(\d+)(?:-(\d+))?\.tsfile$/;

/**
 * Parses a TsFile's database, region, partition and precedence from its path. Returns undefined if the path is not in
 * an IoTDB data directory.
 */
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
    // Files are ordered as by IoTDB's MergeReaderPriority. The compaction counts then break the tie between a
    // compaction's output and the input whose name it inherited.
    rank: [late === undefined ? 0 : 1, version, time, inner, cross].map(Number),
  };
}

/** Compares two IoTDB files by precedence. The result is negative if the values in `b` overwrite those in `a`. */
export function comparePlacements(a: Placement, b: Placement): number {
  const at = a.rank.findIndex((part, i) => part !== b.rank[i]);
  return at < 0 ? 0 : a.rank[at] - b.rank[at];
}
