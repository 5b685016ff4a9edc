/**
 * The types that the TsFile reader returns. They are immutable plain data, so they can be cached or sent to a worker
 * thread.
 */
import type { BinaryVector, FixedVector, Value } from '../../../columnar/index.ts';
import type { ColumnCategory, Compression, Encoding, TsType } from './codes.ts';

/** Random access to a file's bytes. This is the subset of the storage's `RangeReader` that the format reader needs. */
export interface ByteSource {
  readonly size: number;
  /** True for remote storage, where one request costs as much as transferring many kilobytes. */
  readonly remote?: boolean;
  read(offset: number, length: number): Promise<Uint8Array>;
}

/** The TsFile format versions that can be read. `thrift` is the format of releases 0.4 to 0.7. */
export type FormatVersion = 'v4' | 'v3' | 'v2' | 'thrift';

/** The facts about a file that are needed to read its chunks. `fileRef` extracts them from a `FileIndex`. */
export interface FileRef {
  /** The file's path or URL, for use in error messages. */
  readonly name: string;
  readonly format: FormatVersion;
  /** The encoding of timestamps in non-aligned pages. Files do not record it, so it comes from an option. */
  readonly timeEncoding: Encoding;
}

export interface TableColumn {
  readonly name: string;
  readonly type: TsType;
  readonly category: ColumnCategory;
}

export interface TableLayout {
  readonly name: string;
  /**
   * The table's columns in file order, without the unnamed field that IoTDB's compaction leaves. The n-th tag column
   * corresponds to a device's `tags[n]`.
   */
  readonly columns: readonly TableColumn[];
}

/**
 * Identifies a device. Files that hold the same device usually share one object, but that is not guaranteed, so compare
 * devices by `key`.
 */
export interface DeviceId {
  /** The name of the device's table, or null in the tree model. */
  readonly table: string | null;
  /** The device's tag values without trailing NULLs. The list is empty in the tree model. */
  readonly tags: readonly (string | null)[];
  /**
   * A string that is equal exactly for the same device, whichever library wrote the file. In the tree model it is the
   * device's path as stored.
   */
  readonly key: string;
}

export interface FileIndex extends FileRef {
  /**
   * The format version for display, such as `4`, `000002` or `0.7.0`. It is empty if the file ends before its version.
   */
  readonly version: string;
  readonly size: number;
  /**
   * True if the file has a footer. Of an unsealed file only the complete chunk groups are read, and `tables` is empty
   * even if it holds table-model devices.
   */
  readonly sealed: boolean;
  /** How many bytes at the end of an unsealed file were ignored, because their chunk group may be incomplete. */
  readonly tornBytes: number;
  readonly tables: readonly TableLayout[];
  /**
   * The file's distinct devices, in no particular order. `readSeries` identifies devices by their position in this
   * list.
   */
  readonly devices: readonly DeviceId[];
  /** The footer's properties. They may hold any bytes, and those that are not UTF-8 read as U+FFFD. */
  readonly properties: Readonly<Record<string, string | null>>;
  /**
   * Tells `readSeries` where to find each device: the start and end offsets of its index node, or the series themselves
   * if they had to be recovered or corrected.
   */
  readonly directory: Float64Array | readonly DeviceSeries[];
}

/**
 * The statistics of a series, chunk or page. `count` and the time range (`start`, `end`) are exact, though the range is
 * meaningless if `count` is 0. The value statistics are as stored and can be wrong, so read them through
 * `exactStatistics`.
 */
export interface Statistics {
  /** The number of non-NULL values. For a time column, this is the number of rows. */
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
 * The statistics that are certain to match the decoded values. Any other statistic is undefined. Values are booleans,
 * numbers (DATE as days since 1970), bigints (INT64, TIMESTAMP, integer sums) or bytes. If `min` is defined then so is
 * `max`, both occur in the data, and no value is NaN. `first` and `last` are the values at the times `start` and `end`.
 */
export type ExactStatistics = Pick<Statistics, 'min' | 'max' | 'first' | 'last' | 'sum'>;

/**
 * What a chunk's pages hold. A non-aligned chunk (`points`) has both times and values. An aligned device has a chunk of
 * `times`, and a chunk of `values` for each column.
 */
export type ChunkRole = 'points' | 'times' | 'values';

export interface ChunkRef {
  readonly offset: number;
  /** An estimate of the chunk's length in bytes. The exact length is stored only in the chunk header. */
  readonly sizeHint: number;
  readonly role: ChunkRole;
  readonly type: TsType;
  /** The chunk's statistics. A count of 0 means that the chunk is all NULL, and reading it then needs no I/O. */
  readonly statistics: Statistics;
  /**
   * In the Thrift formats a chunk has no header, and this field carries the equivalent facts from the file's metadata.
   */
  readonly header?: DetachedHeader;
  /**
   * Present if the chunk's times do not ascend. It holds the statistics as stored, and `statistics` then describes the
   * sorted copy that `readChunks` returns. Such a chunk must be read through that function.
   */
  readonly unsorted?: Statistics;
}

export interface DetachedHeader {
  readonly compression: Compression;
  readonly enumValues: readonly string[] | undefined;
}

export interface Series {
  readonly name: string;
  readonly type: TsType;
  readonly statistics: Statistics;
  /**
   * The series' chunks in the order written. Writers usually keep them in time order and without overlap, but the
   * format does not require that.
   */
  readonly chunks: readonly ChunkRef[];
}

export interface DeviceSeries {
  /**
   * The time column of an aligned device, or null for a non-aligned device. In an aligned device every series has as
   * many chunks as the time column, and chunks and pages at the same position hold the same rows.
   */
  readonly time: Series | null;
  readonly series: readonly Series[];
}

export interface Page {
  readonly statistics: Statistics;
  /** The offset of the page's compressed body in the chunk's `bytes`. */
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
  /** The chunk's pages. The list is empty if the chunk has no values. */
  readonly pages: readonly Page[];
  readonly bytes: Uint8Array;
}

/**
 * The decoded values of a page. BOOLEAN uses a `Uint8Array`, INT32 and DATE (days since 1970) an `Int32Array`, INT64
 * and TIMESTAMP a `BigInt64Array`, and FLOAT and DOUBLE their float arrays. Other types use a binary vector. The caller
 * owns the arrays, which share no memory with other data.
 */
export type PageVector = FixedVector | BinaryVector;

export interface Points {
  /** The timestamps of the values, in strictly ascending order. */
  readonly times: BigInt64Array;
  readonly values: PageVector;
}
