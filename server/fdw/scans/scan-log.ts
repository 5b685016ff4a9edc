import type { Logger } from '../../../connectors/contract/index.ts';

/** A row of `tsgate.scans`. It is changed in place while the scan runs. */
export interface ScanEntry {
  readonly id: number;
  /** The scan's start time, in milliseconds since 1970. */
  readonly started: number;
  readonly relation: string;
  readonly source: string;
  readonly request: string;
  readonly statements: string[];
  /** `rows` counts the rows that the source returned, and `rowsSent` the rows that the whole fragment sent on. */
  rows: number;
  rowsSent: number;
  bytes: number;
  requests: number;
  files: number;
  milliseconds: number | undefined;
  route: 'postgres' | 'direct';
  /** `stopped` is a scan that was closed before its end, as under a LIMIT. */
  state: 'running' | 'done' | 'stopped' | 'canceled' | 'failed';
  error: string | undefined;
}

export interface ScanTotals {
  scans: number;
  failed: number;
  rows: number;
  bytes: number;
  seconds: number;
}

const KEPT_FOR_EACH_ROLE = 1000;
const LONGEST_TEXT = 8192;
const KEPT_STATEMENTS = 20;

function shorten(text: string): string {
  // Zero bytes and unpaired surrogates are replaced, because PostgreSQL would reject them and the whole view could not
  // be read.
  const kept = Buffer.from(text.slice(0, LONGEST_TEXT)).toString().replaceAll('\0', '\\0');
  return text.length > LONGEST_TEXT ? `${kept}…` : kept;
}

export class ScanLog {
  /** The totals of all scans since the gateway started, by wrapper name. */
  readonly totals = new Map<string, ScanTotals>();
  readonly #byRole = new Map<string, ScanEntry[]>();
  readonly #log: Logger;
  #lastId = 0;
  running = 0;

  constructor(log: Logger) {
    this.#log = log;
  }

  begin(role: string, relation: string, source: string, request: string): ScanEntry {
    const entry: ScanEntry = {
      ...{ id: ++this.#lastId, started: performance.timeOrigin + performance.now() },
      ...{ relation, source, request: shorten(request), statements: [] },
      ...{ rows: 0, rowsSent: 0, bytes: 0, requests: 0, files: 0 },
      ...{ milliseconds: undefined, route: 'postgres', state: 'running', error: undefined },
    };
    const entries = this.#byRole.get(role) ?? [];
    if (entries.push(entry) > KEPT_FOR_EACH_ROLE) entries.shift();
    this.#byRole.set(role, entries);
    this.running++;
    return entry;
  }

  addStatement(entry: ScanEntry, statement: string): void {
    if (entry.statements.length < KEPT_STATEMENTS) entry.statements.push(shorten(statement));
  }

  end(entry: ScanEntry, state: ScanEntry['state'], error?: string): void {
    entry.state = state;
    entry.error = error && shorten(error);
    entry.milliseconds = elapsed(entry);
    this.running--;
    const totals = this.totals.get(entry.source) ?? { scans: 0, failed: 0, rows: 0, bytes: 0, seconds: 0 };
    totals.scans++;
    totals.failed += Number(state === 'failed');
    totals.rows += entry.rows;
    totals.bytes += entry.bytes;
    totals.seconds += entry.milliseconds / 1000;
    this.totals.set(entry.source, totals);
    // The error's message is not logged, because it may quote a constant of the statement.
    const { id, relation, source, rows, bytes, milliseconds } = entry;
    this.#log.debug('scan', { id, relation, source, state, rows, bytes, milliseconds });
  }

  of(role: string): readonly ScanEntry[] {
    return this.#byRole.get(role) ?? [];
  }
}

export function elapsed(entry: ScanEntry): number {
  return entry.milliseconds ?? Math.round((performance.timeOrigin + performance.now() - entry.started) * 1000) / 1000;
}
