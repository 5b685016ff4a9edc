/**
 * The data of one COPY FROM STDIN, on its way past PostgreSQL to the endpoint.
 *
 * PostgreSQL runs the statement as ever, and gets the first rows: that makes it check privileges and options and open the
 * table at the endpoint, which from then on takes rows from the front. Whatever PostgreSQL sends of those same rows is an
 * echo, which the endpoint drops. From the first row that is in no plain form, all the rest goes through PostgreSQL. So
 * every error in the data is PostgreSQL's own, and rows keep their order.
 */

import { copyBytes } from '../../../columnar/concat.ts';
import type { ClientStatement, CopyWriter, DirectCopy } from '../../session/index.ts';
import type { Backend } from '../backend.ts';
import { FrontendMessage, message } from '../wire/index.ts';
import type { Split, Splitter } from './splitter.ts';

/** PostgreSQL passes rows on once it holds this many (MAX_BUFFERED_TUPLES in copyfrom.c). */
const FIRST_ROWS = 1000;
const BLOCK_BYTES = 512 << 10;
/** Rows so long that this does not hold the first ones, or any one, go through PostgreSQL. */
const MOST_HELD_BYTES = 32 << 20;
/** Data that trickles in is not held for longer, so that its errors and a timeout are not late. */
const MOST_HELD_MS = 1000;

export interface CopyLayout {
  readonly places: readonly number[];
  readonly timeZone: string;
}

export class Transfer implements DirectCopy {
  readonly places: readonly number[];
  readonly inUtc: boolean;
  /** What PostgreSQL has not seen, and so misses in its counts. */
  readonly unseen = { rows: 0, lines: 0 };
  /** The lines up to the end of the first rows. PostgreSQL numbers these rightly. */
  firstLines = Number.POSITIVE_INFINITY;
  readonly #postgres: Backend;
  readonly #run: ClientStatement;
  readonly #splitter: Splitter;
  /** The data, and as much room again for the splitter. */
  #held = Buffer.alloc(0);
  #size = 0;
  /** How many of the rows that PostgreSQL will send next have already been written directly. */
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

  /** Takes whole CopyData messages. It throws if the table refuses a row. */
  async take(messages: Buffer): Promise<void> {
    if (this.#passing) return this.#postgres.send(messages);
    this.#hold(messages);
    const late = performance.now() - this.#heldSince > MOST_HELD_MS;
    if (this.#size < this.#due && !late) return;
    await this.#advance();
    if (this.#size > MOST_HELD_BYTES || (late && this.#writer === undefined)) this.#pass();
  }

  /** No more data comes. */
  async finish(): Promise<void> {
    if (!this.#passing && this.#writer !== undefined) await this.#advance();
    this.#pass();
  }

  /** The statement is about to fail, so what is held is of no use. */
  stop(): void {
    this.#passing = true;
    this.#size = 0;
  }

  /** PostgreSQL has left the statement. */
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

  /** Writes the whole rows that are held. */
  async #advance(): Promise<void> {
    let from = this.#writer === undefined ? await this.#start() : 0;
    let plain = true;
    while (plain && this.#writer !== undefined && !this.#passing) {
      const split = this.#splitter.split(this.#held, from, this.#size, Number.POSITIVE_INFINITY);
      const taken = split.rows === 0 ? 0 : await this.#writer(split);
      plain = taken === split.rows && !split.odd;
      if (taken === 0 || this.#passing) break;
      // PostgreSQL notices a cancel or a timeout only when it reads a row.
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

  /** Sends PostgreSQL the first rows, if they have all come, and waits for the endpoint. Gives the bytes that are done. */
  async #start(): Promise<number> {
    const from = this.#splitter.header(this.#held, this.#size);
    const split = from === undefined ? undefined : this.#splitter.split(this.#held, from, this.#size, FIRST_ROWS);
    if (split === undefined || split.odd) this.#pass();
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
