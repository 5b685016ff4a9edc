/**
 * Carries the data of one direct COPY from the client to the endpoint, bypassing PostgreSQL.
 *
 * PostgreSQL runs the statement as usual and gets the first 1,000 rows. That makes it check privileges and options and
 * open the table at the endpoint, which from then on takes rows from the front. Any row that also arrives through
 * PostgreSQL is a duplicate, which the endpoint drops. From the first row that the front cannot parse, all remaining
 * data goes through PostgreSQL. So every error in the data is PostgreSQL's own, and the rows keep their order.
 */

import { copyBytes } from '../../../columnar/concat.ts';
import type { ClientStatement, CopyWriter, DirectCopy } from '../../session/index.ts';
import type { Backend } from '../backend.ts';
import { FrontendMessage, message } from '../wire/index.ts';
import type { Split, Splitter } from './splitter.ts';

/** PostgreSQL passes COPY rows to postgres_fdw once it has buffered this many (MAX_BUFFERED_TUPLES in copyfrom.c). */
const FIRST_ROWS = 1000;
const BLOCK_BYTES = 512 << 10;
/**
 * The most data that is buffered. If the first rows, or any single row, need more, the COPY goes through PostgreSQL.
 */
const MOST_HELD_BYTES = 32 << 20;
/**
 * The longest time that slowly arriving data is buffered, so that errors in the data and timeouts are reported
 * promptly.
 */
const MOST_HELD_MS = 1000;

export interface CopyLayout {
  readonly places: readonly number[];
  readonly timeZone: string;
}

export class Transfer implements DirectCopy {
  readonly places: readonly number[];
  readonly inUtc: boolean;
  /**
   * The rows and lines that bypassed PostgreSQL, which must be added to its row count and to line numbers in its
   * errors.
   */
  readonly unseen = { rows: 0, lines: 0 };
  /**
   * The number of input lines in the header and the first rows. PostgreSQL sees all of these, so it numbers them
   * correctly.
   */
  firstLines = Number.POSITIVE_INFINITY;
  readonly #postgres: Backend;
  readonly #run: ClientStatement;
  readonly #splitter: Splitter;
  /** The buffered COPY data, followed by at least as much scratch space for the splitter. */
  #held = Buffer.alloc(0);
  #size = 0;
  /**
   * The number of rows that were both written straight to the endpoint and sent to PostgreSQL. The endpoint must skip
   * that many when PostgreSQL passes them on.
   */
  #duplicates = 0;
  #due = BLOCK_BYTES;
  #heldSince = 0;
  #passing = false;
  #writer: CopyWriter | undefined;
  #first: { readonly split: Split; readonly done: (taken: number) => void } | undefined;

  constructor(postgres: Backend, run: ClientStatement, splitter: Splitter, { places, timeZone }: CopyLayout) {
    this.#postgres = postgres;
    this.#run = run;
    this.#splitter = splitter;
    this.places = places;
    this.inUtc = /^(Etc\/)?(UTC|GMT)$/.test(timeZone);
  }

  /** Takes one or more complete CopyData messages. Throws if the table refuses a row. */
  async take(messages: Buffer): Promise<void> {
    if (this.#passing) return this.#postgres.send(messages);
    this.#hold(messages);
    const late = performance.now() - this.#heldSince > MOST_HELD_MS;
    if (this.#size < this.#due && !late) return;
    await this.#advance();
    if (this.#size > MOST_HELD_BYTES || (late && this.#writer === undefined)) this.#pass();
  }

  /** Writes the remaining buffered data, once the client has sent all of it. */
  async finish(): Promise<void> {
    if (!this.#passing && this.#writer !== undefined) await this.#advance();
    this.#pass();
  }

  /** Discards the buffered data, because the statement is about to fail. */
  stop(): void {
    this.#passing = true;
    this.#size = 0;
  }

  /** Releases any waiting caller, because PostgreSQL has completed or aborted the COPY. */
  end(): void {
    this.stop();
    this.#first?.done(0);
  }

  async open(writer: CopyWriter): Promise<void> {
    const first = this.#first;
    if (first === undefined || this.#passing) return;
    this.#first = undefined;
    try {
      this.#duplicates = await writer(first.split);
      this.#writer = writer;
    } finally {
      first.done(this.#duplicates);
    }
  }

  takeDuplicates(rows: number): number {
    const duplicates = Math.min(rows, this.#duplicates);
    this.#duplicates -= duplicates;
    return duplicates;
  }

  #hold(messages: Buffer): void {
    if (this.#size === 0) this.#heldSince = performance.now();
    const room = 2 * (this.#size + messages.length) + 2;
    if (room > this.#held.length) this.#held = Buffer.concat([this.#held.subarray(0, this.#size)], 2 * room);
    const held = this.#held;
    let size = this.#size;
    for (let at = 0, end = 0; at < messages.length; at = end) {
      end = at + 1 + messages.readInt32BE(at + 1);
      size = copyBytes(messages, at + 5, end, held, size);
    }
    this.#size = size;
  }

  /** Writes all the complete rows in the buffer to the endpoint. */
  async #advance(): Promise<void> {
    let from = this.#writer === undefined ? await this.#start() : 0;
    let plain = true;
    while (plain && this.#writer !== undefined && !this.#passing) {
      const split = this.#splitter.split(this.#held, from, this.#size, Number.POSITIVE_INFINITY);
      const taken = split.rows === 0 ? 0 : await this.#writer(split);
      plain = taken === split.rows && !split.irregular;
      if (taken === 0 || this.#passing) break;
      // PostgreSQL notices a cancel or a timeout only when it reads a row. So the first of each group of directly
      // written rows is also sent to PostgreSQL, and the endpoint later drops that row as a duplicate.
      this.#duplicates++;
      this.#send(from, split.rowEnds[0]);
      this.unseen.rows += taken - 1;
      this.unseen.lines += split.lines[taken - 1] - split.lines[0];
      from = split.rowEnds[taken - 1];
    }
    if (this.#passing) return;
    this.#drop(from);
    this.#due = Math.max(BLOCK_BYTES, 2 * this.#size);
    if (this.#writer !== undefined) this.#heldSince = performance.now();
    if (!plain) this.#pass();
  }

  /**
   * Once the first rows have all arrived, sends them to PostgreSQL and waits for the endpoint to accept the direct
   * COPY. Returns the number of buffered bytes that have been dealt with.
   */
  async #start(): Promise<number> {
    const from = this.#splitter.header(this.#held, this.#size);
    const split = from === undefined ? undefined : this.#splitter.split(this.#held, from, this.#size, FIRST_ROWS);
    if (split === undefined || split.irregular) this.#pass();
    if (split?.rows !== FIRST_ROWS) return 0;
    const end = split.rowEnds[FIRST_ROWS - 1];
    this.firstLines = split.lines[FIRST_ROWS - 1] + Number(from !== 0 && !split.binary);
    this.#run.offerDirectCopy(this);
    this.#send(0, end);
    const taken = await new Promise<number>((done) => {
      this.#first = { split, done };
    });
    if (taken === FIRST_ROWS || this.#passing) return end;
    this.#drop(end);
    this.#pass();
    return 0;
  }

  #drop(bytes: number): void {
    this.#held.copyWithin(0, bytes, this.#size);
    this.#size -= bytes;
  }

  #pass(): void {
    if (this.#size > 0) this.#send(0, this.#size);
    this.#passing = true;
    this.#size = 0;
  }

  #send(from: number, to: number): void {
    this.#postgres.send(message(FrontendMessage.copyData, this.#held.subarray(from, to)));
  }
}
