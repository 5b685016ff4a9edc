/** What the planner hands to a thread. It is all plain data. */
import type { ColumnAggregate, ColumnFilter, ColumnGroupKey, ColumnSortKey } from '../../../columnar/index.ts';
import type { FileEntry, StorageSettings } from '../../storage/index.ts';
import type { FileIndex } from '../format/index.ts';
import type { QueryColumn } from '../table/columns.ts';
import type { Span } from '../table/spans.ts';

export type { QueryColumn };

/** The position of time among a query's columns. */
export const TIME = 0;

export interface RowsOutput {
  readonly kind: 'rows';
  readonly columns: readonly string[];
  /** Only the first `count` rows under this order are wanted. */
  readonly top?: { readonly order: readonly ColumnSortKey[]; readonly count: number };
}

export interface GroupsOutput {
  readonly kind: 'groups';
  readonly groups: readonly ColumnGroupKey[];
  readonly aggregates: readonly ColumnAggregate[];
}

export interface Query {
  /** Distinct for each run of a plan. */
  readonly id: number;
  readonly storage: StorageSettings;
  /** In the tree model a row needs a value to exist. */
  readonly model: 'table' | 'tree' | 'wide';
  /** Time, and the other columns that the query mentions. */
  readonly columns: readonly QueryColumn[];
  readonly filters: readonly ColumnFilter[];
  readonly output: RowsOutput | GroupsOutput;
  /** Whether decoded pages are kept for later queries. A bulk read keeps none. */
  readonly keepPages: boolean;
}

export interface TaskFile {
  /** Stands for this version of the file in the threads' caches. */
  readonly id: number;
  readonly entry: FileEntry;
  /** Holds only the task's devices; `positions` has the place of each in the whole file. */
  readonly index: FileIndex;
  readonly positions: readonly number[];
  /** The files that record its deletions. */
  readonly deletions: readonly FileEntry[];
}

/** The rows of one device (in the wide form, of all) within a span of time. */
export interface Slice extends Span {
  readonly tags: readonly (string | null)[];
  /** Pairs of a place in the task's `files` and a place in that file's devices. Later ones overwrite earlier ones. */
  readonly parts: readonly number[];
}

export interface Task {
  readonly query: Query;
  /** For a top-N: what a row must meet to beat those that earlier tasks found. */
  readonly bar: ColumnFilter | undefined;
  readonly files: readonly TaskFile[];
  readonly slices: readonly Slice[];
}

/** What was taken from the storage. */
export interface Work {
  bytes: number;
  requests: number;
  /** The ids of the files that were opened. */
  files: number[];
}

export function noWork(): Work {
  return { bytes: 0, requests: 0, files: [] };
}
