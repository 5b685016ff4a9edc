import type { MessageBlock } from '../protocol/message.ts';
import type { Message } from './consumer.ts';

/** A polled message whose end offset has not been committed to TDengine yet. */
interface Entry {
  readonly end: number;
  /** How many of the message's rows have not yet been read by a committed transaction. */
  open: number;
  forgotten: boolean;
}

/** A range of rows in one block of a message, from `from` up to but excluding `to`. */
export interface Span {
  readonly entry: Entry;
  readonly block: MessageBlock;
  /** The block's sequence number, in order of arrival. */
  readonly sequence: number;
  from: number;
  to: number;
}

/**
 * Tracks each row of a topic from its poll until its offset is committed. TDengine's offsets count whole messages, but
 * a LIMIT or a cursor may read part of a message, and transactions end in any order. So the offset of a vgroup (shard)
 * advances past a message only when committed transactions have read all rows of that message and of all earlier
 * messages.
 */
export class OffsetTracker {
  readonly #vgroups = new Map<number, Entry[]>();
  /** The queue of rows that no transaction has read yet. The newest come first, so the next row is at the end. */
  #free: Span[] = [];
  #sequence = 0;

  add({ vgroup, start, end, blocks }: Message): void {
    // A message that starts before the end of the previous one means that TDengine has rebalanced the consumer group
    // and restarted from the committed offset. The vgroup's tracked rows will be delivered again, so they are
    // discarded.
    if (start < (this.#vgroups.get(vgroup)?.at(-1)?.end ?? start)) this.forget(vgroup);
    const entry = { end, open: blocks.reduce((rows, { length }) => rows + length, 0), forgotten: false };
    const entries = this.#vgroups.get(vgroup) ?? [];
    this.#vgroups.set(vgroup, entries);
    entries.push(entry);
    const spans = blocks.map((block) => ({ entry, block, sequence: this.#sequence++, from: 0, to: block.length }));
    this.#free = [...spans.filter(({ to }) => to > 0).reverse(), ...this.#free];
  }

  /** Returns the range that holds the next undelivered row, without removing it from the queue. */
  peek(): Span | undefined {
    return this.#free.at(-1);
  }

  /** Lists the blocks that still have undelivered rows. */
  waitingBlocks(): MessageBlock[] {
    return this.#free.map(({ block }) => block);
  }

  /**
   * Takes up to `most` undelivered rows from the next block in the queue, and records them in `held`, the list of rows
   * that one transaction has read. Returns their range within the block.
   */
  take(held: Span[], most: number): [from: number, to: number] {
    const next = this.#free[this.#free.length - 1];
    const { from } = next;
    const to = Math.min(next.to, from + most);
    next.from = to;
    if (to === next.to) this.#free.pop();
    const last = held.at(-1);
    if (last?.block === next.block && last.to === from) last.to = to;
    else held.push({ ...next, from, to });
    return [from, to];
  }

  /** Requeues the rows of a transaction that rolled back, so that they are delivered again in their original order. */
  giveBack(held: readonly Span[]): void {
    this.#free = [...this.#free, ...held.filter(({ entry }) => !entry.forgotten)];
    this.#free.sort((a, b) => b.sequence - a.sequence || b.from - a.from);
  }

  /**
   * Acknowledges the rows of a committed transaction. Returns each vgroup whose offset may now advance, with that
   * offset.
   */
  settle(held: readonly Span[]): [vgroup: number, offset: number][] {
    for (const { entry, from, to } of held) entry.open -= to - from;
    return [...this.#vgroups].flatMap(([vgroup, entries]): [number, number][] => {
      const unsettled = entries.findIndex(({ open }) => open > 0);
      const last = entries.splice(0, unsettled < 0 ? entries.length : unsettled).at(-1);
      return last === undefined ? [] : [[vgroup, last.end]];
    });
  }

  /**
   * Discards all queued and pending rows of a vgroup, because TDengine will redeliver them to this or another consumer.
   */
  forget(vgroup: number): void {
    for (const entry of this.#vgroups.get(vgroup) ?? []) entry.forgotten = true;
    this.#vgroups.delete(vgroup);
    this.#free = this.#free.filter(({ entry }) => !entry.forgotten);
  }
}
