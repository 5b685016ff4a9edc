/**
 * The description of a scan task, which the planner sends to a worker thread. It is plain data, so that it can be
 * cloned.
 */
import type {
  Aggregation,
  ColumnAggregate,
  ColumnFilter,
  ColumnGroupKey,
  ColumnSortKey,
  Filter,
  SortKey,
} from '../../../columnar/index.ts';
import type { FileEntry, StorageSettings } from '../../storage/index.ts';
import type { FileIndex } from '../format/index.ts';
import type { QueryColumn } from '../table/columns.ts';
import type { Span } from '../table/spans.ts';

/** The index of the time column among a query's columns. */
export const TIME = 0;

export interface RowsOutput {
  readonly kind: 'rows';
  readonly columns: readonly string[];
  /** For ORDER BY with LIMIT: only the first `count` rows in this order are needed. */
  readonly top?: { readonly order: readonly ColumnSortKey[]; readonly count: number };
  /** Replaces `top` if a sort key is computed. Statistics cannot prune by such a key, so each task ranks all its rows. */
  readonly computedTop?: { readonly order: readonly SortKey[]; readonly count: number };
}

/** An aggregation in which the scan has a kernel for every group key and every aggregate. */
export interface GroupsOutput {
  readonly kind: 'groups';
  readonly groups: readonly ColumnGroupKey[];
  readonly aggregates: readonly ColumnAggregate[];
}

/** Any other aggregation. The tasks compute it with the `Aggregator` of `columnar`. */
export interface GenericGroupsOutput extends Aggregation {
  readonly kind: 'generic-groups';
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
  readonly output: RowsOutput | GroupsOutput | GenericGroupsOutput;
  /**
   * Whether decoded pages are cached for later queries. It is false for a bulk read, which would only flush the cache.
   */
  readonly keepPages: boolean;
}

export interface TaskFile {
  /** Identifies this version of the file in the threads' caches. */
  readonly id: number;
  readonly entry: FileEntry;
  /**
   * The file's index, reduced to the task's devices. `positions` gives each device's position in the complete index.
   */
  readonly index: FileIndex;
  readonly positions: readonly number[];
  /** The modification files in which IoTDB records deletions from this file. */
  readonly deletions: readonly FileEntry[];
}

/** A split as a worker sees it: the rows of one device within a time range. In the wide form it covers all devices. */
export interface TaskSplit extends Span {
  readonly tags: readonly (string | null)[];
  /**
   * A flat list of pairs: an index into the task's `files`, then an index into that file's devices. Rows from later
   * pairs overwrite rows from earlier pairs.
   */
  readonly parts: readonly number[];
}

export interface Task {
  readonly query: Query;
  /** The top-N threshold that earlier tasks have established, if the query has a LIMIT. */
  readonly threshold: ColumnFilter | undefined;
  readonly files: readonly TaskFile[];
  readonly splits: readonly TaskSplit[];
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
