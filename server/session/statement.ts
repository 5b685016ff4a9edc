import type { InsertTarget, IsolationLevel, StatementIdentity } from '../../connectors/contract/index.ts';
import type { DirectCopy, DirectOutput } from './direct-routes.ts';

/** What ON CONFLICT names as a table's key: a constraint, or columns. An expression counts as a column with an empty name. */
export interface ConflictTarget {
  readonly table: string;
  readonly constraint?: string;
  readonly columns?: readonly string[];
}

/** What the front can tell from a statement's text. The text is parsed only when the first question is asked. */
export interface StatementText {
  insertTargets(): Promise<readonly InsertTarget[]>;
  conflictTargets(): readonly ConflictTarget[];
  /** True if the statement has ON CONFLICT DO UPDATE, or is an EXECUTE or EXPLAIN, which might run such a statement. */
  mayUpdateOnConflict(): boolean;
  /** True for INSERT OVERWRITE, which PostgreSQL runs as a DELETE with an INSERT in its WITH clause. */
  overwrites(): boolean;
  /** True if the client's own SQL names the system column `ctid`. */
  namesCtid(): boolean;
  /** True for DO and CALL, which run other statements in turn. */
  isProcedural(): boolean;
  /** True for DECLARE … WITH HOLD, whose query PostgreSQL runs to its end at COMMIT. */
  holdsCursor(): Promise<boolean>;
  /** True if the statement, when run to completion, uses every row that it fetches from the table of this name. */
  usesAllRowsOf(table: string): Promise<boolean>;
}

/** The session's settings at the start of a statement. */
export interface StatementSettings {
  /** The value of `tsgate.pushdown`. */
  readonly pushdown: boolean;
  readonly isolation: IsolationLevel;
  /** The value of `TimeZone`. */
  readonly timeZone?: string;
}

let lastId = 0;

/** One run of a client's statement: one statement of a Query message, or one portal from its Bind to its last row. */
export class ClientStatement implements StatementIdentity {
  readonly id = ++lastId;
  readonly text: StatementText;
  readonly settings: StatementSettings;
  /** The session's list of `onEnd` listeners, by statement. */
  readonly #endListeners: Map<ClientStatement, (() => void)[]>;
  #runsToCompletion = false;
  #inserted = 0;
  /** The number of rows that ON CONFLICT DO UPDATE has updated. */
  #upserted = 0;
  #isUpsert = false;
  #directOutput: DirectOutput | undefined;
  #directCopy: DirectCopy | undefined;

  constructor(text: StatementText, settings: StatementSettings, endListeners: Map<ClientStatement, (() => void)[]>) {
    this.text = text;
    this.settings = settings;
    this.#endListeners = endListeners;
  }

  insertTargets(): Promise<readonly InsertTarget[]> {
    return this.text.insertTargets();
  }

  onEnd(listener: () => void): void {
    this.#endListeners.set(this, [...(this.#endListeners.get(this) ?? []), listener]);
  }

  end(): void {
    this.#directOutput = undefined;
    this.#directCopy = undefined;
    const listeners = this.#endListeners.get(this) ?? [];
    this.#endListeners.delete(this);
    for (const listener of listeners) listener();
  }

  /** Records that the client asked for all the rows at once, so PostgreSQL will not suspend the portal midway. */
  markRunsToCompletion(): void {
    this.#runsToCompletion = true;
  }

  /** True if this run is certain to use every row that postgres_fdw fetches from the table of this name. */
  async usesAllRowsOf(table: string): Promise<boolean> {
    return this.#runsToCompletion && this.text.usesAllRowsOf(table);
  }

  noteInserted(rows: number): void {
    this.#inserted += rows;
  }

  noteUpserted(rows: number): void {
    this.#upserted += rows;
  }

  /** Records that the statement is an upsert, which PostgreSQL runs as an INSERT or SELECT with an UPDATE in its WITH clause. */
  countAsUpsert(): void {
    this.#isUpsert = true;
  }

  /** Given PostgreSQL's command tag for the rewritten statement, returns the tag for what the client wrote if that differs. */
  correctedTag(tag: string): string | undefined {
    if (tag.startsWith('DELETE ')) return this.text.overwrites() ? `INSERT 0 ${this.#inserted}` : undefined;
    const [, inserted, selected] = (this.#isUpsert && /^(?:INSERT 0 (\d+)|SELECT (\d+))$/.exec(tag)) || [];
    if (inserted === undefined && selected === undefined) return undefined;
    return `INSERT 0 ${selected ?? Number(inserted) + this.#upserted}`;
  }

  offerDirectOutput(output: DirectOutput): void {
    this.#directOutput = output;
  }

  /** Hands the offer of direct output to the first cursor that runs the fragment for which the offer was made. */
  takeDirectOutput(fragment: string): DirectOutput | undefined {
    const output = this.#directOutput;
    if (output?.sql !== fragment) return undefined;
    this.#directOutput = undefined;
    return output;
  }

  offerDirectCopy(copy: DirectCopy): void {
    this.#directCopy = copy;
  }

  get directCopy(): DirectCopy | undefined {
    return this.#directCopy;
  }
}
