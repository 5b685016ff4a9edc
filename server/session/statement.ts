import type { InsertTarget, IsolationLevel, StatementIdentity } from '../../connectors/contract/index.ts';
import type { DirectCopy, DirectOutput } from './direct-routes.ts';

/** What the front can tell from a statement's text. The text is parsed only when the first question is asked. */
export interface StatementText {
  insertTargets(): Promise<readonly InsertTarget[]>;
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
