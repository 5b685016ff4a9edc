/** What the reader gives. All of it is plain data that is never changed, so it can be cached or sent to a thread. */
import type { BinaryVector, FixedVector, Value } from '../../../columnar/index.ts';
import type { ColumnCategory, Compression, Encoding, TsType } from './codes.ts';

/** The part of a storage `RangeReader` that the format needs. */
export interface ByteSource {
  readonly size: number;
  /** True where a request costs as much as many kilobytes do. */
  readonly remote?: boolean;
  read(offset: number, length: number): Promise<Uint8Array>;
}

/** `thrift` stands for releases 0.4 to 0.7. */
export type FormatVersion = 'v4' | 'v3' | 'v2' | 'thrift';

/** All that reading chunks needs to know of a file. A `FileIndex` is one; `fileRef` gives just this part. */
export interface FileRef {
  /** The path or URL, for messages. */
  readonly name: string;
  readonly format: FormatVersion;
  /** Of the times in pages that are not aligned, which no file records. */
  readonly timeEncoding: Encoding;
}

export interface TableColumn {
  readonly name: string;
  readonly type: TsType;
  readonly category: ColumnCategory;
}

export interface TableLayout {
  readonly name: string;
  /** In the file's order, less the nameless field that compaction leaves. The n-th tag is a device's `tags[n]`. */
  readonly columns: readonly TableColumn[];
}

/** Files that hold the same device usually share this object, but compare by `key`. */
export interface DeviceId {
  /** Null in the tree model. */
  readonly table: string | null;
  /** Table model: the tags, without trailing NULLs. Tree model: empty. */
  readonly tags: readonly (string | null)[];
  /** Equal exactly for the same device, whoever wrote the file. In the tree model, its path as stored. */
  readonly key: string;
}

export interface FileIndex extends FileRef {
  /** As people know it: `4`, `3`, `000002`, `0.7.0`. Empty for a file that ends before its version. */
  readonly version: string;
  readonly size: number;
  /** An unsealed file gives its whole chunk groups. It has no `tables`, though it may have their devices. */
  readonly sealed: boolean;
  /** How many bytes at the end of an unsealed file were left out, as a chunk group that may be incomplete. */
  readonly tornBytes: number;
  readonly tables: readonly TableLayout[];
  /** Each once, in no promised order. `readSeries` takes positions in this list. */
  readonly devices: readonly DeviceId[];
  readonly properties: Readonly<Record<string, string | null>>;
  /** For `readSeries`: where each device's index starts and ends, or the series themselves where there is no index. */
  readonly directory: Float64Array | readonly DeviceSeries[];
}

/**
 * `count`, `start` and `end` are exact. The times mean nothing when the count is 0. The rest is as the writer stored it
 * and can mislead: take it through `provenStatistics`.
 */
export interface Statistics {
  /** Values that are not NULL; for a time column, rows. */
  readonly count: number;
  readonly start: bigint;
  readonly end: bigint;
  readonly min: Value | undefined;
  readonly max: Value | undefined;
  readonly first: Value | undefined;
  readonly last: Value | undefined;
  readonly sum: number | bigint | undefined;
}

/**
 * What is certainly true of the values that decoding gives; undefined where nothing is. Values are booleans, numbers
 * (DATE as days since 1970), bigints (INT64, TIMESTAMP) or bytes. Where `min` is given so is `max`, both occur, and no
 * value is NaN. `first` and `last` are the values at `start` and `end`. An integer sum is a bigint.
 */
export type ExactStatistics = Pick<Statistics, 'min' | 'max' | 'first' | 'last' | 'sum'>;

/** `points` pages hold times and values. An aligned device keeps its `times` apart from each column's `values`. */
export type ChunkRole = 'points' | 'times' | 'values';

export interface ChunkRef {
  readonly offset: number;
  /** A guess at its length in bytes: only the chunk itself records that. */
  readonly sizeHint: number;
  readonly role: ChunkRole;
  readonly type: TsType;
  /** A chunk with a count of 0 is all NULL, and reading it costs nothing. */
  readonly statistics: Statistics;
  /** In the Thrift formats chunks have no header, and this stands for it. */
  readonly header?: DetachedHeader;
}

export interface DetachedHeader {
  readonly compression: Compression;
  readonly enumValues: readonly string[] | undefined;
}

export interface Series {
  readonly name: string;
  readonly type: TsType;
  readonly statistics: Statistics;
  /** In the order written. Writers keep them in time order, without overlap, but the format does not demand it. */
  readonly chunks: readonly ChunkRef[];
}

export interface DeviceSeries {
  /**
   * The time column of an aligned device, or null. Every series then has exactly as many chunks as it has, and their
   * n-th chunks, and those chunks' n-th pages, hold the same rows.
   */
  readonly time: Series | null;
  readonly series: readonly Series[];
}

export interface Page {
  readonly statistics: Statistics;
  /** Where its stored body lies in the chunk's `bytes`. */
  readonly offset: number;
  readonly storedSize: number;
  readonly plainSize: number;
}

/** A chunk in memory, with its page headers parsed and nothing decompressed. */
export interface Chunk {
  readonly file: FileRef;
  readonly ref: ChunkRef;
  readonly encoding: Encoding;
  readonly compression: Compression;
  /** Empty where the chunk's count is 0. */
  readonly pages: readonly Page[];
  readonly bytes: Uint8Array;
}

/**
 * BOOLEAN is a `Uint8Array`, INT32 and DATE (days since 1970) an `Int32Array`, INT64 and TIMESTAMP a `BigInt64Array`,
 * floats their own arrays, and the other types binary. The arrays are the caller's, and share memory with nothing else.
 */
export type PageVector = FixedVector | BinaryVector;

export interface Points {
  /** Strictly ascending. */
  readonly times: BigInt64Array;
  readonly values: PageVector;
}
