/**
 * Who is asking. The endpoint sees only postgres_fdw's connection, so the front gives each client a random token, which
 * PostgreSQL passes on as that connection's `application_name`. Through it both share one record.
 */
import { randomBytes } from 'node:crypto';
import type { Warning } from '../../columnar/index.ts';
import type { Credentials, Participant } from '../../connectors/contract/index.ts';

export const TOKEN_SETTING = 'postgres_fdw.application_name';

/** COPY's text and CSV formats, with single-byte marks. */
export interface CopyFormat {
  readonly csv: boolean;
  readonly delimiter: string;
  readonly nullText: string;
}

/** Asks the endpoint to send one fragment's rows straight to the client, and none through PostgreSQL. */
export interface Diversion {
  /** The fragment, exactly as EXPLAIN gave it. */
  readonly sql: string;
  /** For each of the client's columns, the name by which the fragment selects it. */
  readonly columns: readonly string[];
  /** COPY's format, or whether each column of a DataRow is binary. */
  readonly format: CopyFormat | readonly boolean[];
  readonly timeZone: string;
  /** Takes whole messages, and waits until they have left, so that the buffer is free again, or the signal is aborted. */
  send(messages: Buffer, rows: number, signal: AbortSignal): Promise<void>;
}

/** The values of some rows of a COPY, a row after another. NULL starts at -1. Unless they are binary, all are UTF-8. */
export interface Cells {
  readonly bytes: Buffer;
  readonly binary: boolean;
  readonly width: number;
  readonly rows: number;
  readonly starts: Int32Array;
  readonly ends: Int32Array;
}

/** Writes rows up to the first value that only PostgreSQL can read, and gives their number. */
export type CellSink = (cells: Cells) => Promise<number>;

/** Offers the endpoint the rows of the running COPY FROM, straight from the client. */
export interface Intake {
  /** For each of the table's columns, its place in a row; -1 for NULL. */
  readonly places: readonly number[];
  /** Whether a time without an offset is in UTC. */
  readonly inUtc: boolean;
  /** How many of the next rows from PostgreSQL the sink has had already. */
  echoes: number;
  /** Called on the first rows from PostgreSQL. */
  open(sink: CellSink): Promise<void>;
}

export class ClientRecord {
  readonly id: number;
  readonly token = randomBytes(16).toString('hex');
  readonly role: string;
  pushdown = true;
  /** How many of its requests have ended. */
  requests = 0;
  diversion: Diversion | undefined;
  intake: Intake | undefined;
  /** Tells whether the running statement uses all that it fetches from a table. Undefined if the front cannot know. */
  readsWhole: ((table: string) => Promise<boolean>) | undefined;
  /** Those whose transaction the endpoint has committed. They wait for PostgreSQL's own commit, which may yet fail. */
  readonly staged: Participant[] = [];
  readonly #warnings: Warning[] = [];
  readonly #warned = new Set<string>();
  readonly #credentials = new Map<string, Credentials>();

  constructor(id: number, role: string) {
    this.id = id;
    this.role = role;
  }

  warn(warning: Warning): void {
    if (this.#warned.has(warning.message)) return;
    this.#warned.add(warning.message);
    this.#warnings.push(warning);
  }

  takeWarnings(): Warning[] {
    return this.#warnings.splice(0);
  }

  /** A statement has ended, so the next may hear the same warnings. */
  endRequest(): void {
    this.#warned.clear();
    this.requests++;
  }

  /** The key means nothing to any other client. */
  keepCredentials(credentials: Credentials): string {
    for (const [key, { user, password }] of this.#credentials) {
      if (user === credentials.user && password === credentials.password) return key;
    }
    const key = `${this.id}.${this.#credentials.size + 1}`;
    this.#credentials.set(key, credentials);
    return key;
  }

  credentials(key: string): Credentials | undefined {
    return this.#credentials.get(key);
  }
}

export class Clients {
  readonly #byToken = new Map<string, ClientRecord>();
  #lastId = 0;

  add(role: string): ClientRecord {
    const client = new ClientRecord(++this.#lastId, role);
    this.#byToken.set(client.token, client);
    return client;
  }

  find(token: string): ClientRecord | undefined {
    return this.#byToken.get(token);
  }

  remove(client: ClientRecord): void {
    this.#byToken.delete(client.token);
  }
}
