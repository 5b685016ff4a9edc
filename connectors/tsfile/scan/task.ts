/**
 * The description of a scan task, which the planner sends to a worker thread. It is plain data, so that it can be
 * cloned.
 */
import type { Aggregation, ColumnFilter, ColumnSortKey, Filter, SortKey, Value } from '../../../columnar/index.ts';
import type { FileEntry, StorageSettings } from '../../storage/index.ts';
import type { FileIndex } from '../format/index.ts';
import type { ChunkIndexData } from '../table/chunk-index.ts';
import type { QueryColumn } from '../table/columns.ts';
import type { SpanList } from '../table/span-list.ts';

/** The index of the time column among a query's columns. */
export const TIME = 0;

export interface RowsOutput {
  readonly kind: 'rows';
  readonly columns: readonly string[];
  /** For ORDER BY with LIMIT: only the first `count` rows in this order are needed. */
  readonly top?: { readonly order: readonly ColumnSortKey[]; readonly count: number };
  /**
   * Set in place of `top` (ORDER BY with LIMIT) if a sort key is an expression and not a bare column. Statistics cannot
   * prune by such a key, so each task evaluates it for all its rows.
   */
  readonly computedTop?: { readonly order: readonly SortKey[]; readonly count: number };
}

export interface GroupsOutput extends Aggregation {
  readonly kind: 'groups';
}

export interface Query {
  /** Identifies one execution of a plan. The caches use it to tell which query last used an entry. */
  readonly id: number;
  readonly storage: StorageSettings;
  /**
   * The table's data model. In the tree model and its wide form, a row exists only if some series has a value at its
   * time.
   */
  readonly model: 'table' | 'tree' | 'wide';
  /** The time column, followed by the other columns that the query refers to. */
  readonly columns: readonly QueryColumn[];
  readonly filters: readonly Filter[];
  readonly output: RowsOutput | GroupsOutput;
}

export interface TaskFile {
  /** Identifies this version of the file in the threads' caches. */
  readonly id: number;
  readonly entry: FileEntry;
  /** The positions of the task's devices among all the file's devices. */
  readonly positions: readonly number[];
  /** The file's index, reduced to the task's devices. It lists no devices if the task can do without their names. */
  readonly index: FileIndex;
  /** The flat index of all the file's devices, in shared memory. Without it, the task reads its devices' metadata. */
  readonly chunks: ChunkIndexData | undefined;
  /** The modification files in which IoTDB records deletions from this file. */
  readonly deletions: readonly FileEntry[];
  /** For each of `positions`, the times at which tsgate has hidden the device's rows. Undefined if the file has none. */
  readonly hidden: readonly (SpanList | undefined)[] | undefined;
}

/**
 * A task's splits, in flat arrays because those are far cheaper to send than objects. A split is the rows of one device
 * within a time range. In the wide form it covers all devices.
 */
export interface TaskSplits {
  /** The start and the end of each split's time range. */
  readonly spans: BigInt64Array;
  /** For each split in turn, the values of the query's tag columns. */
  readonly tags: readonly (Value | null)[];
  /**
   * For each split in turn, the number of its file ranges, and then a pair for each: an index into the task's `files`, and an
   * index into that file's `positions`. Rows from later pairs overwrite rows from earlier pairs.
   */
  readonly ranges: Int32Array;
}

export interface Task {
  readonly query: Query;
  /** The top-N threshold that earlier tasks have established, if the query has a LIMIT. */
  readonly threshold: ColumnFilter | undefined;
  readonly files: readonly TaskFile[];
  readonly splits: TaskSplits;
}

/** Counts what a task has read from storage. */
export interface ReadCounters {
  bytes: number;
  requests: number;
  /** The ids of the files that the task has opened. */
  files: number[];
}

export function zeroCounters(): ReadCounters {
  return { bytes: 0, requests: 0, files: [] };
}
