/** Maps the tables of the SOURCE arguments at start-up, and then follows the sources for new tables and columns. */
import { setTimeout } from 'node:timers/promises';
import type pg from 'pg';
import { messageOf, type Warning } from '../../columnar/index.ts';
import type { Connector, Context, Logger, Options } from '../../connectors/contract/index.ts';
import type { Source } from './source-argument.ts';
import { addSchemas, mapTable, serverFor } from './source-ddl.ts';
import { type Offer, offerOf } from './source-offer.ts';
import { NO_SERVER } from './source-options.ts';
import { type ListedTable, type PlacedTable, placeTables } from './source-tables.ts';
import { explained, logNotices } from './statements.ts';

const POLL_MS = 3000;
/**
 * The pause between two checks of a source for new tables and columns is at least this many times as long as the last
 * check took.
 */
const IDLE_RATIO = 10;
const MAX_PAUSE_MS = 60_000;
/**
 * How long an ALTER waits for its lock before it gives up and tries later. While it waits for a running query, new
 * queries of the table wait behind it.
 */
const LOCK_TIMEOUT_MS = 100;
const LOCK_NOT_AVAILABLE = '55P03';

/**
 * Matches the SQLSTATEs of errors that a source's content causes, as opposed to a wrong argument or an unreachable
 * server.
 */
const BAD_CONTENT = /^(XX001|0A000|42809|54...)$/;

export interface MapperServices {
  readonly connectors: readonly Connector[];
  readonly log: Logger;
  allow(glob: string): void;
  asOwner<T>(work: (owner: pg.Client) => Promise<T>): Promise<T>;
}

interface SourceState {
  readonly source: Source;
  readonly server: string;
  tables: readonly ListedTable[];
  /** The connector's token for the state of the source, as it was when all the source's tables were last updated. */
  revision?: object | undefined;
}

function codeOf(error: unknown): string {
  return String((error as { code?: unknown }).code);
}

export class SourceMapper {
  /** The tables that this start has created: each one's name as SQL, with its bare name and schema. */
  readonly created = new Map<string, PlacedTable>();
  readonly #services: MapperServices;
  readonly #states: SourceState[] = [];
  /** For each table, what its source offered when the table was last updated. */
  readonly #applied = new Map<string, string>();
  /** For each table whose update failed, the offer that failed and when. The same offer is tried again only seldom. */
  readonly #failed = new Map<string, { readonly signature: string; readonly at: number }>();
  readonly #logged = new Set<string>();
  readonly #stopping = new AbortController();
  #watching: Promise<unknown> = Promise.resolve();

  constructor(services: MapperServices) {
    this.#services = services;
  }

  /** A table or source whose content cannot be mapped is skipped with a warning, unless nothing is left to serve. */
  async start(owner: pg.Client, sources: readonly Source[]): Promise<void> {
    logNotices(owner, this.#services.log);
    const failures: { source: Source; table?: string; error: unknown }[] = [];
    const fatal = (source: Source, error: unknown): Error => explained(`could not serve "${source.shown}"`, error);
    for (const source of sources) {
      try {
        const state = { source, server: await serverFor(owner, source), tables: [] };
        this.#states.push(state);
        await this.#list(state);
        if (state.tables.length === 0) this.#warn(source, undefined, { message: 'source has no tables yet' });
      } catch (error) {
        if (!BAD_CONTENT.test(codeOf(error))) throw fatal(source, error);
        failures.push({ source, error });
      }
    }
    const placed = this.#place((message) => {
      throw new Error(message);
    });
    await addSchemas(owner, [...sources.flatMap(({ schema }) => schema ?? []), ...placed.map(({ schema }) => schema)]);
    for (const table of placed) {
      await this.#map(owner, table, true).catch((error) => {
        if (/^(HV|08|28)/.test(codeOf(error))) throw fatal(table.source, error);
        failures.push({ source: table.source, table: table.name, error });
      });
    }
    if (failures.length > 0 && this.#applied.size === 0) throw fatal(failures[0].source, failures[0].error);
    for (const { source, table, error } of failures) this.#warnOfFailure(source, table, error);
  }

  /** Each server is followed on its own, so that one that hangs delays no other. */
  watch(): void {
    const servers = new Set(this.#states.map(({ server }) => server));
    const statesOn = (server: string): SourceState[] => this.#states.filter((state) => state.server === server);
    this.#watching = Promise.all([...servers].map((server) => this.#follow(statesOn(server))));
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.race([this.#watching, setTimeout(1000, undefined, { ref: false })]);
  }

  async #follow(states: readonly SourceState[]): Promise<void> {
    const { signal } = this.#stopping;
    for (let pause = POLL_MS; ; ) {
      await setTimeout(pause, undefined, { signal, ref: false }).catch(() => {});
      if (signal.aborted) return;
      const started = performance.now();
      const { stale, revisions } = await this.#findStale(states);
      // A check that found a change also loaded the new files, so its duration is not used to choose the next pause.
      const spent = stale.length > 0 ? 0 : performance.now() - started;
      pause = Math.min(Math.max(POLL_MS, IDLE_RATIO * spent), MAX_PAUSE_MS);
      if (stale.length > 0 && !(await this.#update(stale))) pause = POLL_MS / 3;
      else for (const [state, revision] of revisions) state.revision = revision;
    }
  }

  /** Finds the tables whose source offers something new. It asks only the connectors, and runs no SQL. */
  async #findStale(
    states: readonly SourceState[],
  ): Promise<{ stale: PlacedTable[]; revisions: Map<SourceState, object | undefined> }> {
    const revisions = new Map<SourceState, object | undefined>();
    for (const state of states) {
      const { source } = state;
      const { server = NO_SERVER, remoteSchema, options } = source.address;
      try {
        const revision = await this.#connector(source).revision?.(server, remoteSchema, options, this.#context(source));
        if (revision !== undefined && revision === state.revision) continue;
        await this.#list(state);
        revisions.set(state, revision);
      } catch (error) {
        // The failure is only logged for debugging, because each query of an unreadable source already reports it to
        // its client.
        this.#services.log.debug('could not check a source', { source: source.shown, error: messageOf(error) });
      }
    }
    const stale: PlacedTable[] = [];
    if (revisions.size === 0) return { stale, revisions };
    const changed = new Set([...revisions.keys()].map(({ source }) => source));
    for (const table of this.#place((message) => this.#warn(states[0].source, undefined, { message }))) {
      if (!table.sources.some((source) => changed.has(source))) continue;
      try {
        const signature = signatureOf(await this.#ask(table.source, table.options, false));
        const failed = this.#failed.get(keyOf(table));
        if (failed?.signature === signature && performance.now() - failed.at < MAX_PAUSE_MS) continue;
        if (signature !== this.#applied.get(keyOf(table))) stale.push(table);
      } catch (error) {
        if (!this.#applied.has(keyOf(table))) this.#warnOfFailure(table.source, table.name, error);
      }
    }
    return { stale, revisions };
  }

  /**
   * Updates the definitions of the given tables. Returns false if a table was locked by a query, so that its update
   * must be tried again.
   */
  async #update(tables: readonly PlacedTable[]): Promise<boolean> {
    let isDone = true;
    const update = async (owner: pg.Client): Promise<void> => {
      await owner.query(`SET lock_timeout = ${LOCK_TIMEOUT_MS}; SET statement_timeout = 0`);
      const added = tables.filter((table) => !this.#applied.has(keyOf(table)));
      await addSchemas(
        owner,
        added.map(({ schema }) => schema),
      );
      for (const table of tables) {
        await this.#map(owner, table, false).catch((error) => {
          if (codeOf(error) === LOCK_NOT_AVAILABLE) isDone = false;
          else this.#warnOfFailure(table.source, table.name, error);
        });
      }
    };
    return this.#services.asOwner(update).then(
      () => isDone,
      (error) => {
        this.#warnOfFailure(tables[0].source, undefined, error);
        return false;
      },
    );
  }

  async #list(state: SourceState): Promise<void> {
    const { source } = state;
    const { server = NO_SERVER, remoteSchema, options } = source.address;
    const { time_type, ...own } = options;
    const tables = await this.#connector(source).listTables(server, remoteSchema, own, this.#context(source));
    state.tables = tables.map(({ name, database = null, options }) => ({
      ...{ source, server: state.server, name, database },
      options: time_type === undefined ? options : { time_type, ...options },
    }));
  }

  #place(onClash: (message: string) => void): PlacedTable[] {
    return placeTables(
      this.#states.flatMap(({ tables }) => tables),
      this.#services.allow,
      onClash,
    );
  }

  async #map(owner: pg.Client, table: PlacedTable, isStart: boolean): Promise<void> {
    const { source } = table;
    // The source's offer is recorded from before the update, so that a change during the update is seen by the next
    // check.
    const first = await this.#ask(source, table.options, false);
    const created = await mapTable(owner, {
      table,
      isStart,
      mayCreate: !this.#applied.has(keyOf(table)),
      ask: async (options, mayLengthen) =>
        options === table.options && first.isWhole ? first : this.#ask(source, options, mayLengthen),
      warn: (warning) => this.#warn(source, table.name, warning),
    }).catch((error) => {
      if (codeOf(error) !== LOCK_NOT_AVAILABLE)
        this.#failed.set(keyOf(table), { signature: signatureOf(first), at: performance.now() });
      throw error;
    });
    this.#applied.set(keyOf(table), signatureOf(first));
    if (created !== undefined && isStart) this.created.set(created, table);
  }

  #ask(source: Source, options: Options, mayLengthen: boolean): Promise<Offer> {
    const { server = NO_SERVER } = source.address;
    return offerOf({ connector: this.#connector(source), server, options, mayLengthen }, this.#context(source));
  }

  #connector({ wrapper }: Source): Connector {
    return this.#services.connectors.find(({ name }) => name === wrapper) as Connector;
  }

  #context(source: Source): Context {
    return { signal: this.#stopping.signal, lenient: true, warn: (warning) => this.#warn(source, undefined, warning) };
  }

  #warnOfFailure(source: Source, table: string | undefined, error: unknown): void {
    if (this.#stopping.signal.aborted) return;
    const message = table === undefined ? 'could not map a source' : 'could not map a table';
    this.#warn(source, table, { message, detail: messageOf(error), hint: (error as Warning).hint });
  }

  /** Logs a warning once, however often the source is checked. */
  #warn({ shown }: Source, table: string | undefined, { message, detail, hint }: Warning): void {
    const key = JSON.stringify([shown, table, message]);
    if (!this.#logged.has(key)) this.#services.log.warn(message, { source: shown, table, detail, hint });
    this.#logged.add(key);
  }
}

function keyOf({ schema, name }: PlacedTable): string {
  return JSON.stringify([schema, name]);
}

function signatureOf({ options, columns }: Offer): string {
  return JSON.stringify([options, columns]);
}
