import {
  type Column,
  type ColumnFilter,
  type Comparison,
  columnsOf,
  compileRowFilter,
  SqlError,
  SqlState,
} from '../../../columnar/index.ts';
import type { ChangeTarget, ProposedChange } from '../../contract/index.ts';
import type { QueryColumn } from '../table/columns.ts';
import type { Snapshot } from '../table/dataset.ts';
import { devicesOfTable, tagNamesAmong } from '../table/deletions.ts';
import type { MappedTable } from '../table/mapped-table.ts';
import {
  complementOf,
  intersectionOf,
  listOf,
  listOfTimes,
  NO_TIMES,
  type SpanList,
  unionOf,
} from '../table/span-list.ts';
import { ALL_TIME } from '../table/spans.ts';
import { type Destination, storedTable } from './destination.ts';
import { FolderTarget } from './target.ts';

/** The state of a table as a statement saw it. */
export interface Shown {
  readonly snapshot: Snapshot;
  readonly table: MappedTable;
  readonly columns: readonly QueryColumn[];
}

/** The write target for UPDATE, DELETE and TRUNCATE on a folder. It translates a condition into devices and times. */
export class FolderChangeTarget extends FolderTarget implements ChangeTarget {
  readonly shown: Shown;
  readonly #beforeDeletion: () => void;

  /** `beforeDeletion` is called when a statement is about to delete by a condition. */
  constructor(destination: Destination, columns: readonly Column[], shown: Shown, beforeDeletion: () => void) {
    super(destination, columns);
    this.shown = shown;
    this.#beforeDeletion = beforeDeletion;
  }

  /** A deletion is stored as some devices and some times, so no single filter may read both the time and a tag. */
  canDeleteWhere(filters: readonly ColumnFilter[]): boolean {
    const can = filters.every((filter) => !this.#readsTime(filter) || columnsOf(filter).length === 1);
    if (can) this.#beforeDeletion();
    return can;
  }

  async checkChange({ kind }: ProposedChange): Promise<void> {
    const [conflict] = this.shown.table.conflicts.values();
    if (kind !== 'replace' || conflict === undefined) return;
    throw new SqlError(SqlState.featureNotSupported, 'cannot update rows that have a column which cannot be read', {
      detail: `An update writes the whole row again, and ${conflict.message}.`,
      hint: 'Delete the rows and insert them again, or move the files of one type away.',
    });
  }

  timesOf(filters: readonly ColumnFilter[]): SpanList {
    return timesPassing({ kind: 'and', operands: filters.filter((filter) => this.#readsTime(filter)) });
  }

  /**
   * Returns the keys of the devices that the statement sees and that pass the filters on tags. Returns undefined,
   * meaning every device, if there is no such filter and the table has no `devices` option.
   */
  devicesPassing(filters: readonly ColumnFilter[]): string[] | undefined {
    const operands = filters.filter((filter) => !this.#readsTime(filter));
    if (operands.length === 0 && this.destination.definition.options.devices === undefined) return undefined;
    const { snapshot, table, columns } = this.shown;
    const passes = compileRowFilter({ kind: 'and', operands }, columns);
    const outcomes = table.devices.map((tags) =>
      passes(columns.map(({ tag }) => (tag === undefined ? null : (tags[tag] ?? null)))),
    );
    const tagNames = tagNamesAmong(snapshot.dataFiles.map(({ file }) => file));
    const keys = new Set<string>();
    for (const { file, positions, devices } of table.sets.flat()) {
      const chosen = new Set(positions.filter((_, i) => outcomes[devices[i]]));
      if (chosen.size === 0) continue;
      for (const [key, position] of devicesOfTable(file.index, storedTable(this.destination.model), tagNames)) {
        if (chosen.has(position)) keys.add(key);
      }
    }
    return [...keys];
  }

  #readsTime(filter: ColumnFilter): boolean {
    return columnsOf(filter).includes(this.columns[this.timeColumn].name);
  }
}

/** Returns exactly the times that pass a filter on the time alone. */
function timesPassing(filter: ColumnFilter): SpanList {
  const allIf = (holds: boolean) => (holds ? listOf(ALL_TIME) : NO_TIMES);
  switch (filter.kind) {
    case 'constant':
      return allIf(filter.value);
    case 'null':
      return allIf(filter.negated);
    case 'and':
      return intersectionOf(filter.operands.map(timesPassing));
    case 'or':
      return unionOf(filter.operands.map(timesPassing));
    case 'in': {
      const listed = listOfTimes(BigInt64Array.from(filter.values as readonly bigint[]).sort());
      return filter.negated ? complementOf(listed) : listed;
    }
    case 'compare':
      return timesComparing(filter.op, filter.value as bigint);
    case 'like':
      throw new Error('a time cannot match a pattern');
  }
}

function timesComparing(op: Comparison, value: bigint): SpanList {
  return unionOf([
    op.includes('<') ? listOf({ start: ALL_TIME.start, end: value - 1n }) : NO_TIMES,
    op.includes('=') ? listOf({ start: value, end: value }) : NO_TIMES,
    op.includes('>') ? listOf({ start: value + 1n, end: ALL_TIME.end }) : NO_TIMES,
  ]);
}
