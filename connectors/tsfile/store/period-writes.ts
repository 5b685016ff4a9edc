/** Divides a commit's rows among the period folders of a table that has the option `partition_by`. */
import { batchBytes } from '../../../columnar/concat.ts';
import { type Batch, pause, SqlError, SqlState, shouldPause, takeRows } from '../../../columnar/index.ts';
import type { FolderFilter } from '../../storage/index.ts';
import type { Snapshot } from '../table/dataset.ts';
import { hullOf } from '../table/deletions.ts';
import { withHiddenRows } from '../table/hidden-rows.ts';
import { dayOf, FolderSpans, folderBelow, periodFolder } from '../table/partitions.ts';
import { overlaps, type Span } from '../table/spans.ts';
import { storedTable } from './destination.ts';
import { type NetWrite, timesOf } from './net-changes.ts';
import type { FolderTarget } from './target.ts';

/** Each period's file stays open until the commit, and so needs a file descriptor. */
const MAX_PERIODS = 4000;
/** The most bytes of rows that one pass over the transaction's rows sets aside for the next folders. */
const HELD_BYTES = 32 << 20;

interface Share {
  bytes: number;
  readonly writes: Set<NetWrite>;
}

export class PeriodWrites {
  readonly #writes: readonly NetWrite[];
  readonly #signal: AbortSignal;
  /**
   * The size and the writes of the rows that go to each period folder, by the folder's name. The empty name stands for
   * the table's own folder.
   */
  readonly #shares = new Map<string, Share>();

  static async of(writes: readonly NetWrite[], signal: AbortSignal): Promise<PeriodWrites> {
    const divided = new PeriodWrites(writes, signal);
    for await (const { write, batch, folder, rows } of divided.#pieces()) {
      const share = divided.#shares.get(folder) ?? { bytes: 0, writes: new Set() };
      share.bytes += ((batchBytes(batch) + batch.length) * rows.length) / batch.length;
      share.writes.add(write);
      if (divided.#shares.set(folder, share).size <= MAX_PERIODS) continue;
      throw new SqlError(SqlState.programLimitExceeded, `a commit can write to at most ${MAX_PERIODS} periods`, {
        hint: 'Commit more often, or choose a longer period with the option partition_by.',
      });
    }
    return divided;
  }

  private constructor(writes: readonly NetWrite[], signal: AbortSignal) {
    this.#writes = writes;
    this.#signal = signal;
  }

  get folders(): string[] {
    return [...this.#shares.keys()];
  }

  /** A filter on folders that accepts those which may hold rows of the periods being written. */
  get touches(): FolderFilter {
    const periods = this.#periods();
    return (folder) => this.#shares.has('') || periods.some(({ spans, span }) => overlaps(spans.at(folder), span));
  }

  /**
   * Throws if tsgate has rows of a written period in another folder, as when `partition_by` was added or changed later. Between
   * folders the newer row does not always win, so a write could be hidden by an older one.
   */
  requireOneFolderEach({ listing, dataFiles }: Snapshot): void {
    const periods = this.#periods();
    for (const { file, own } of withHiddenRows(dataFiles)) {
      const folder = folderBelow(listing, file.entry.location);
      if (!own) continue;
      const live = hullOf(file);
      const holds = (table: string | null) => file.index.devices.some((device) => device.table === table);
      const clash = periods.find(
        ({ name, span, table }) =>
          name !== folder && !name.endsWith('=other') && live.start <= live.end && overlaps(span, live) && holds(table),
      );
      if (clash === undefined) continue;
      throw new SqlError(SqlState.objectNotInPrerequisiteState, `cannot write to "${listing.root}/${clash.name}"`, {
        detail: `File "${file.entry.location}" was written with another partition_by or none, and has rows of that period.`,
        hint: 'Copy the rows to a new folder with INSERT ... SELECT, or give the option its earlier value.',
      });
    }
  }

  /** Yields each folder with its rows. One pass over the transaction's rows serves as many folders as fit in memory. */
  async *byFolder(): AsyncGenerator<[string, NetWrite[]]> {
    const waiting = [...this.#shares];
    while (waiting.length > 0) {
      let bytes = 0;
      const fitting = waiting.findIndex(([, share]) => {
        bytes += share.bytes;
        return bytes > HELD_BYTES;
      });
      const group = waiting.splice(0, fitting < 0 ? waiting.length : Math.max(1, fitting));
      if (group.length === 1) {
        const [[folder, { writes }]] = group;
        yield [folder, [...writes].map((write) => ({ ...write, batches: () => this.#rowsOf(write, folder) }))];
        continue;
      }
      const held = new Map(group.map(([folder]) => [folder, [] as NetWrite[]]));
      for await (const { write, batch, folder, rows } of this.#pieces()) {
        if (!held.has(folder)) continue;
        const taken = takeRows(batch, Int32Array.from(rows));
        held.get(folder)?.push({ target: write.target, batches: () => only(taken) });
      }
      yield* held;
    }
  }

  async *#rowsOf(write: NetWrite, wanted: string): AsyncGenerator<Batch> {
    for await (const { batch, folder, rows } of this.#pieces([write])) {
      if (folder === wanted) yield rows.length === batch.length ? batch : takeRows(batch, Int32Array.from(rows));
    }
  }

  async *#pieces(
    writes = this.#writes,
  ): AsyncGenerator<{ write: NetWrite; batch: Batch; folder: string; rows: readonly number[] }> {
    for (const write of writes) {
      for await (const batch of write.batches()) {
        for (const [folder, rows] of rowsByFolder(write.target, batch)) yield { write, batch, folder, rows };
        if (shouldPause()) await pause(this.#signal);
      }
    }
  }

  #periods(): { name: string; spans: FolderSpans; span: Span; table: string | null }[] {
    return [...this.#shares].flatMap(([name, { writes }]) =>
      [...new Set([...writes].map(({ target }) => target))].flatMap(({ destination }) => {
        const { partitionBy, schema, model } = destination;
        const spans = partitionBy && FolderSpans.of(partitionBy, schema.precision);
        return spans === undefined ? [] : { name, spans, span: spans.at(name), table: storedTable(model) };
      }),
    );
  }
}

async function* only(batch: Batch): AsyncGenerator<Batch> {
  yield batch;
}

function rowsByFolder(target: FolderTarget, batch: Batch): Map<string, number[]> {
  const { partitionBy, schema } = target.destination;
  const times = timesOf(target, batch);
  const byFolder = new Map<string, number[]>();
  const byDay = new Map<number, number[]>();
  for (let row = 0; row < batch.length; row++) {
    const day = dayOf(times[row], schema.precision);
    let rows = byDay.get(day);
    if (rows === undefined) {
      const folder = partitionBy === undefined ? '' : periodFolder(partitionBy, day);
      rows = byFolder.get(folder) ?? [];
      byFolder.set(folder, rows);
      byDay.set(day, rows);
    }
    rows.push(row);
  }
  return byFolder;
}
