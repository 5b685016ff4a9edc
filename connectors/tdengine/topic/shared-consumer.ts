import { messageOf } from '../../../columnar/index.ts';
import type { Logger, OpenSubscription, Options, Participant } from '../../contract/index.ts';
import type { Client } from '../client/client.ts';
import { Consumer, type ConsumerStatus, type Message } from './consumer.ts';
import { OffsetTracker, type Span } from './offset-tracker.ts';
import { type Subscription, sharesGroup } from './settings.ts';

/**
 * An idle consumer is closed after this long, because it keeps its vgroups (shards) from the other members of its group
 * and prevents its topic from being dropped.
 */
const IDLE_TIME = 10 * 60_000;

/** The rows that one scan has delivered in one transaction. COMMIT acknowledges them, and ROLLBACK requeues them. */
export interface PendingDelivery extends Participant {
  readonly held: Span[];
  readonly settled: boolean;
}

/**
 * A topic consumer and its offset tracking, kept across statements. All clients that read the same topic with the same
 * consumer group and login share the consumer, and each row goes to one of them. After a failure the consumer is
 * closed, and TDengine redelivers all uncommitted messages to the next consumer.
 */
export class SharedConsumer implements OpenSubscription {
  readonly offsetTracker = new OffsetTracker();
  /** Resolves once the consumer has joined its consumer group. */
  readonly ready: Promise<Consumer>;
  readonly #subscription: Subscription;
  readonly #log: Logger;
  #consumer: Consumer | undefined;
  #closed = false;
  #polling: Promise<Message | undefined> | undefined;
  #committing = Promise.resolve();
  #users = 0;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(client: Client, subscription: Subscription, log: Logger) {
    this.#subscription = subscription;
    this.#log = log;
    this.ready = Consumer.subscribe(client, subscription);
    this.ready.then(
      (consumer) => {
        this.#consumer = consumer;
        if (this.#closed) consumer.close();
      },
      () => this.close(),
    );
  }

  get closed(): boolean {
    return this.#closed || this.#consumer?.closed === true;
  }

  /** Suspends the consumer's idle timeout until the returned function is called. */
  use(): () => void {
    this.#users++;
    clearTimeout(this.#idleTimer);
    return () => {
      if (--this.#users === 0 && !this.closed) this.#idleTimer = setTimeout(() => this.close(), IDLE_TIME).unref();
    };
  }

  /**
   * Polls for a message and queues its rows, even if the caller has stopped waiting. Concurrent callers share one poll.
   */
  poll(blockingTime: number): Promise<Message | undefined> {
    this.#polling ??= this.#pollOnce(blockingTime);
    return this.#polling;
  }

  status(): Promise<ConsumerStatus> {
    return this.#ask((consumer) => consumer.status());
  }

  beginDelivery(): PendingDelivery {
    const release = this.use();
    const end = async (outcome: () => unknown): Promise<void> => {
      if (delivery.settled) return;
      delivery.settled = true;
      try {
        await outcome();
      } finally {
        release();
      }
    };
    const delivery = {
      held: [] as Span[],
      settled: false,
      commit: () => end(() => this.#commit(this.offsetTracker.settle(delivery.held))),
      rollback: () => end(() => this.offsetTracker.giveBack(delivery.held)),
    };
    return delivery;
  }

  /** Returns the vgroups whose log has lost unread entries. Each loss is returned, and logged, once. */
  takeExpired(): number[] {
    const vgroups = this.#consumer?.takeExpired() ?? [];
    const { topic, groupId: group } = this.#subscription;
    if (vgroups.length > 0)
      this.#log.warn("part of a topic's log expired unread", { topic, group, vgroups: vgroups.join() });
    return vgroups;
  }

  serves(options: Options): boolean {
    return sharesGroup(options, this.#subscription);
  }

  async release(): Promise<void> {
    if (this.#users > 0 || this.closed) return;
    this.#closed = true;
    clearTimeout(this.#idleTimer);
    await this.#consumer?.unsubscribe().catch((error) => {
      this.#log.debug('could not unsubscribe', { topic: this.#subscription.topic, reason: messageOf(error) });
    });
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#idleTimer);
    this.#consumer?.close();
  }

  async #ask<T>(question: (consumer: Consumer) => Promise<T>): Promise<T> {
    try {
      return await question(await this.ready);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  async #pollOnce(blockingTime: number): Promise<Message | undefined> {
    try {
      const message = await this.#ask((consumer) => consumer.poll(blockingTime));
      if (message !== undefined) this.offsetTracker.add(message);
      return message;
    } finally {
      this.#polling = undefined;
    }
  }

  /**
   * Commits offsets to TDengine one after another, so that an offset never moves backwards. The client's transaction
   * has already committed, so the endpoint turns a failure into a warning.
   */
  #commit(offsets: readonly [vgroup: number, offset: number][]): Promise<void> {
    const committed = this.#committing.then(async () => {
      const failures: unknown[] = [];
      for (const [vgroup, offset] of offsets) {
        await this.#consumer?.commit(vgroup, offset).catch((error) => failures.push(error));
      }
      if (failures.length > 0) throw failures[0];
    });
    this.#committing = committed.catch(() => {});
    return committed;
  }
}
