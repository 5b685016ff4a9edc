/** One logged-in page, with its own connection through the front, so that SET and transactions work as in psql. */
import { once } from 'node:events';
import { connect } from 'node:net';
import pg from 'pg';
import { DATABASE } from '../../catalog/index.ts';
import { messageOf, SqlState } from '../../columnar/index.ts';
import { frontend } from '../protocol/wire/index.ts';
import { splitScript } from '../setup/script.ts';
import type { Report, ScriptResult, StatementResult } from './api.ts';
import type { Dial } from './dial.ts';
import { runStatement } from './statement.ts';

const MAX_NOTICES = 100;

export function reportOf(error: unknown): Report {
  const { severity = 'ERROR', code, message, detail, hint } = error as Partial<pg.DatabaseError>;
  const sqlState = code !== undefined && /^[0-9][0-9A-Z]{4}$|^(F0|HV|P0|XX)...$/.test(code) ? code : undefined;
  return { severity, code: sqlState ?? SqlState.connectionFailure, message: message ?? messageOf(error), detail, hint };
}

export class Login {
  /** Resolves when the connection has closed, whichever side closed it. */
  readonly ended: Promise<void>;
  readonly #client: pg.Client;
  readonly #dial: Dial;
  #notices: Report[] = [];
  #inTransaction = false;
  /** Scripts run one at a time, in the order of their arrival. */
  #queue: Promise<unknown> = Promise.resolve();

  private constructor(client: pg.Client, dial: Dial) {
    this.#client = client;
    this.#dial = dial;
    this.ended = new Promise((resolve) => client.once('end', resolve));
    // The driver's `error` event can be ignored, because a lost connection also fails the running statement, and the
    // error is reported there.
    client.on('error', () => {});
    client.on('notice', (notice) => {
      if (this.#notices.length < MAX_NOTICES) this.#notices.push(reportOf(notice));
    });
    client.connection.on('readyForQuery', ({ status }: { status: string }) => {
      this.#inTransaction = status !== 'I';
    });
  }

  static async open(dial: Dial, user: string, password: string): Promise<Login> {
    const { host, port } = await dial();
    // Every setting is given, since node-postgres would fill a missing one from the gateway's own PG variables.
    const client = new pg.Client({
      ...{ host, port, user, password: () => password, database: DATABASE, ssl: false },
      ...{ application_name: 'tsgate console', options: '-c DateStyle=ISO' },
    });
    const login = new Login(client, dial);
    await client.connect().catch(async (error) => {
      await login.close();
      throw error;
    });
    return login;
  }

  /** Runs each statement of a script in turn. Aborting the signal cancels the statement that is running. */
  run(sql: string, signal: AbortSignal): Promise<ScriptResult> {
    const outcome = this.#queue.then(() => this.#run(sql, signal));
    this.#queue = outcome;
    return outcome;
  }

  close(): Promise<void> {
    return this.#client.end();
  }

  async #run(sql: string, signal: AbortSignal): Promise<ScriptResult> {
    const started = performance.now();
    this.#notices = [];
    let canceled: Promise<void> | undefined;
    const cancel = (): void => {
      canceled = this.#cancel().catch(() => this.close());
    };
    signal.addEventListener('abort', cancel);
    let outcome: { result?: StatementResult; error?: Report } = {};
    try {
      for (const statement of splitScript(sql)) {
        signal.throwIfAborted();
        outcome = { result: await runStatement(this.#client, statement) };
      }
    } catch (error) {
      outcome = { error: reportOf(error) };
      // node-postgres reports an error before the ReadyForQuery that carries the transaction's state. This waits for it.
      await this.#client.query('').catch(() => {});
    }
    signal.removeEventListener('abort', cancel);
    // A cancel request that is still on its way must not hit the next script.
    await canceled;
    const milliseconds = performance.now() - started;
    return { ...outcome, notices: this.#notices, milliseconds, inTransaction: this.#inTransaction };
  }

  async #cancel(): Promise<void> {
    const { processID, secretKey } = this.#client as unknown as { processID: number; secretKey: number };
    const key = Buffer.alloc(8);
    key.writeInt32BE(processID, 0);
    key.writeInt32BE(secretKey, 4);
    const socket = connect((await this.#dial()).path);
    socket.write(frontend.cancelRequest(key));
    await once(socket.resume(), 'close');
  }
}
