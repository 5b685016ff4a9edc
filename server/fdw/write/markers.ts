/**
 * Decides which of a transaction's own writes a scan sees. PostgreSQL decides that by command ids, which postgres_fdw does
 * not pass on. But it numbers its cursors, across all servers, in the order in which their statements start to execute, even
 * though it declares each only when the first row is needed. A statement trigger therefore opens a cursor of its own, the
 * *marker*, just before a statement writes (see `catalog/sql/routines/write-markers.sql`):
 *
 *   INSERT INTO t SELECT … FROM t UNION ALL SELECT f() FROM t
 *
 *   c1, c2    the two scans of t    started before the marker, so they never see the INSERT's rows
 *   c3        the marker
 *   c4, …     the scans inside f    see the rows so far if f is VOLATILE or a trigger, and none if it is STABLE
 */
import type { Warning } from '../../../columnar/index.ts';
import type { ClientStatement } from '../../session/index.ts';

/** The facts about a writing statement that its trigger sends with a write marker. */
export interface MarkerNote {
  /** False at the start of the statement, and true at its end. */
  readonly ends: boolean;
  readonly table: string;
  /**
   * Identifies the statement's place in the call stack. It is the same at a statement's start and end, and differs from
   * that of any enclosing statement.
   */
  readonly place: string;
  /**
   * The statement's nesting depth. It is the same for all parts of a statement with a WITH clause, and differs from
   * that of any enclosing statement.
   */
  readonly depth: number;
  /** True if a marker will come for the statement's end. */
  readonly awaitsEnd: boolean;
  /**
   * The foreign tables that may be read by the STABLE and by the VOLATILE functions that the statement calls. The name
   * `*` stands for any table.
   */
  readonly readers: { readonly stable: readonly string[]; readonly volatile: readonly string[] } | null;
}

/** One server's uncommitted writes. `position` grows with each row or deletion. */
export interface WriteLog {
  readonly position: number;
}

interface Marker {
  readonly note: MarkerNote;
  readonly cursor: number;
  readonly statement: ClientStatement | undefined;
  /** The position of each server's change log when the statement began, in the order of `Markers.#logs`. */
  readonly positions: readonly number[];
  /** The savepoint level of the statement. */
  level: number;
  /** How many times the functions that the writing statement calls have scanned the table that it writes to. */
  rereads: number;
}

/** Returns the number in a cursor's name, such as 7 for `c7`. */
export function cursorNumber(name: string): number {
  return Number(name.slice(1));
}

/** The markers of one transaction. */
export class Markers {
  readonly #logs: WriteLog[] = [];
  readonly #markers: Marker[] = [];
  /** The running statements whose end will be marked, outermost first. */
  #running: Marker[] = [];

  track(log: WriteLog): void {
    this.#logs.push(log);
  }

  add(note: MarkerNote, cursor: number, statement: ClientStatement | undefined, level: number): void {
    if (note.ends) {
      this.#running = this.#running.filter((marker) => marker.note.place !== note.place);
      return;
    }
    const marker = { note, cursor, statement, level, rereads: 0, positions: this.#logs.map((log) => log.position) };
    this.#markers.push(marker);
    if (note.awaitsEnd) this.#running.push(marker);
  }

  /**
   * True if a write marker has arrived for this statement of the client. Every write within the statement then has a
   * marker.
   */
  covers(statement: ClientStatement | undefined): boolean {
    return this.#markers.length > 0 && this.#markers.at(-1)?.statement === statement;
  }

  /** Returns the position in a log up to which a new scan of a table sees the writes. */
  visibleTo(cursor: number, table: string, log: WriteLog, warn: (warning: Warning) => void): number {
    const positionAt = (marker: Marker): number => marker.positions[this.#logs.indexOf(log)] ?? 0;
    const before = this.#markers.findLastIndex((marker) => marker.cursor < cursor);
    const next = this.#markers[before + 1];
    const visible = next === undefined ? log.position : positionAt(next);
    const has = (names: readonly string[] = []): boolean => names.includes(table) || names.includes('*');
    const around = this.#running.findLast((marker) => marker.cursor < cursor && has(marker.note.readers?.stable));
    if (around !== undefined && !has(around.note.readers?.volatile)) return Math.min(visible, positionAt(around));
    if (around !== undefined && positionAt(around) < visible) warn(mixedReaders(table));
    if (this.#markers[before]?.note.table === table) this.#markers[before].rereads++;
    return visible;
  }

  /**
   * Returns the position that a change log had when the most recent writing statement began. If that statement writes
   * in several WITH queries, this is the position before the first of them.
   */
  startOfStatement(statement: ClientStatement | undefined, log: WriteLog): number {
    const last = this.#markers.at(-1);
    if (last === undefined || last.statement !== statement || !this.#running.includes(last)) return log.position;
    const first = this.#running.find(({ note }) => note.depth === last.note.depth) ?? last;
    return first.positions[this.#logs.indexOf(log)] ?? 0;
  }

  /**
   * Called when several rows of an INSERT arrive in one batch. It warns if a volatile function has read the table for
   * each row, because that function has not seen the batch's earlier rows.
   */
  noteBatch(table: string, statement: ClientStatement | undefined, warn: (warning: Warning) => void): void {
    const marker = this.#markers.at(-1);
    if (marker?.statement !== statement || marker?.note.table !== table || marker.rereads < 2) return;
    warn({
      message: `a volatile function that reads table "${table}" has not seen the latest rows of this INSERT`,
      detail: 'PostgreSQL hands the rows of a foreign table over in batches.',
      hint: 'Add a RETURNING clause, which writes each row at once, or declare the function STABLE.',
    });
  }

  release(level: number): void {
    for (let i = this.#markers.length - 1; i >= 0 && this.#markers[i].level >= level; i--) {
      this.#markers[i].level = level - 1;
    }
  }

  rollBack(level: number): void {
    this.#markers.length = this.#markers.findLastIndex((marker) => marker.level < level) + 1;
    this.#running = this.#running.filter((marker) => marker.level < level);
  }
}

function mixedReaders(table: string): Warning {
  return {
    message: `a stable function that reads table "${table}" may have seen rows that this statement wrote`,
    detail: 'A volatile function or a trigger may read the table too, and the gateway cannot tell their queries apart.',
    hint: "Write the stable function's query into the statement.",
  };
}
