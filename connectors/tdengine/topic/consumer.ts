import type { Client } from '../client/client.ts';
import { SourceError } from '../client/errors.ts';
import type { Socket } from '../client/socket.ts';
import { asObject, integerIn, listIn, type Reply } from '../protocol/frames.ts';
import { decodeMessage, type MessageBlock } from '../protocol/message.ts';
import type { Subscription } from './settings.ts';

export interface Message {
  readonly vgroup: number;
  /** The message's offsets in the log of its vgroup (TDengine's shard). Committing `end` acknowledges the message. */
  readonly start: number;
  readonly end: number;
  readonly blocks: readonly MessageBlock[];
  readonly bytes: number;
}

/** The message types that carry rows: `TMQ_RES_DATA` and `TMQ_RES_METADATA`. Other types only report schema changes. */
const KINDS_WITH_ROWS = [1, 3];

/**
 * A consumer's progress: `behind` if the log of one of its vgroups has messages that it has not polled, `current` if
 * none has, and `unassigned` if the consumer group gave it no vgroup.
 */
export type ConsumerStatus = 'behind' | 'current' | 'unassigned';

/** The codes in TDengine's `taoserror.h` for "consumer does not exist" and "consumer has no such topic". */
const LOST_CODES = [0x3e6, 0x4009];

export function isConsumerLost(error: unknown): boolean {
  return error instanceof SourceError && LOST_CODES.includes(error.sourceCode);
}

/** A member of a TDengine consumer group, with its own WebSocket. It never commits offsets automatically. */
export class Consumer {
  readonly #socket: Socket;
  readonly #topic: string;
  /** For each vgroup, the offset up to which the consumer is known to have read the log. */
  readonly #reached = new Map<number, number>();
  #expired = new Set<number>();

  private constructor(socket: Socket, topic: string) {
    this.#socket = socket;
    this.#topic = topic;
  }

  static async subscribe(client: Client, subscription: Subscription): Promise<Consumer> {
    const { endpoint } = client;
    const { properties } = subscription;
    const consumer = new Consumer(await client.openConsumerSocket(), subscription.topic);
    try {
      await consumer.#ask('subscribe', {
        user: endpoint.user,
        password: endpoint.password,
        group_id: subscription.groupId,
        client_id: subscription.clientId,
        topics: [subscription.topic],
        auto_commit: 'false',
        with_table_name: 'true',
        offset_reset: subscription.offsetReset,
        // TDengine drops a consumer that has not polled for `max_poll_interval_ms`. A long transaction may delay the
        // next poll, so the default is the largest value. Heartbeats still tell the server that the consumer is alive.
        max_poll_interval_ms: properties['max.poll.interval.ms'] ?? String(2 ** 31 - 1),
        config: { ...properties, 'td.connect.token': endpoint.bearerToken },
      });
      const assignment = await consumer.#assignment();
      // Commit the starting offsets at once. TDengine does not record where `latest` was, so after a crash the group
      // would start from a later position and skip messages.
      if (subscription.offsetReset === 'latest') {
        for (const { vgroup, offset } of assignment) await consumer.commit(vgroup, offset);
      } else {
        // With the offset reset `earliest`, a consumer group that has committed no offset should read a vgroup's log
        // from offset 0. If the log now begins later, messages have expired unread, so the vgroup is recorded for
        // `takeExpired` to report.
        for (const { vgroup, begin } of assignment) {
          if (begin > 0 && (await consumer.#committed(vgroup)) < 0) consumer.#expired.add(vgroup);
        }
      }
      return consumer;
    } catch (error) {
      consumer.close();
      throw error;
    }
  }

  get closed(): boolean {
    return !this.#socket.isOpen;
  }

  /** Returns the vgroups whose log has lost unread entries, as far as the consumer has learned since the last call. */
  takeExpired(): number[] {
    const expired = [...this.#expired];
    this.#expired = new Set();
    return expired;
  }

  /**
   * Polls for the next message. Calls must not overlap. After an error a message may have been skipped, so the caller
   * must close the consumer.
   */
  async poll(blockingTime: number): Promise<Message | undefined> {
    const { json } = await this.#ask('poll', { blocking_time: blockingTime });
    if (json.have_message !== true) return undefined;
    const vgroup = integerIn(json, 'vgroup_id');
    const hasRows = KINDS_WITH_ROWS.includes(integerIn(json, 'message_type'));
    const raw = hasRows ? await this.#ask('fetch_raw_data', { message_id: integerIn(json, 'message_id') }) : undefined;
    await this.#assignment();
    const [end] = await this.#positions([vgroup]);
    const blocks = raw === undefined ? [] : decodeMessage(raw.payload);
    return { vgroup, start: integerIn(json, 'offset'), end, blocks, bytes: raw?.payload.length ?? 0 };
  }

  async status(): Promise<ConsumerStatus> {
    const assignment = await this.#assignment();
    if (assignment.length === 0) return 'unassigned';
    const positions = await this.#positions(assignment.map(({ vgroup }) => vgroup));
    return assignment.some(({ end }, i) => positions[i] < end) ? 'behind' : 'current';
  }

  async commit(vgroup: number, offset: number): Promise<void> {
    await this.#ask('commit_offset', { topic: this.#topic, vgroup_id: vgroup, offset });
  }

  /** Leaves the consumer group, without committing offsets, and closes the socket. */
  async unsubscribe(): Promise<void> {
    await this.#ask('unsubscribe', {}).finally(() => this.close());
  }

  /** Closes the socket, which makes taosAdapter leave the consumer group without committing offsets. */
  close(): void {
    this.#socket.close();
  }

  /**
   * Lists the consumer's vgroups, and notes each log that now begins after the offset that the consumer had reached.
   * TDengine continues from the beginning of such a log without an error.
   */
  async #assignment(): Promise<{ vgroup: number; offset: number; begin: number; end: number }[]> {
    const { json } = await this.#ask('assignment', { topic: this.#topic });
    const assignment = listIn(json, 'assignment')
      .map(asObject)
      .map((item) => ({
        vgroup: integerIn(item, 'vgroup_id'),
        offset: integerIn(item, 'offset'),
        begin: integerIn(item, 'begin'),
        end: integerIn(item, 'end'),
      }));
    for (const vgroup of this.#reached.keys()) {
      if (!assignment.some((assigned) => assigned.vgroup === vgroup)) this.#reached.delete(vgroup);
    }
    for (const { vgroup, offset, begin } of assignment) {
      const reached = this.#reached.get(vgroup) ?? offset;
      if (reached >= 0 && reached < begin) this.#expired.add(vgroup);
      this.#reached.set(vgroup, Math.max(reached, begin));
    }
    return assignment;
  }

  /** Returns the group's committed offset in a vgroup, which is negative if there is none. */
  async #committed(vgroup_id: number): Promise<number> {
    const { json } = await this.#ask('committed', { topic_vgroup_ids: [{ topic: this.#topic, vgroup_id }] });
    return integerIn({ committed: listIn(json, 'committed')[0] }, 'committed');
  }

  async #positions(vgroups: readonly number[]): Promise<number[]> {
    const topic_vgroup_ids = vgroups.map((vgroup_id) => ({ topic: this.#topic, vgroup_id }));
    const positions = listIn((await this.#ask('position', { topic_vgroup_ids })).json, 'position');
    return vgroups.map((vgroup, i) => {
      const position = integerIn({ position: positions[i] }, 'position');
      this.#reached.set(vgroup, Math.max(position, this.#reached.get(vgroup) ?? position));
      return position;
    });
  }

  #ask(action: string, args: Readonly<Record<string, unknown>>): Promise<Reply> {
    return this.#socket.request({ action, args }, `consume TDengine topic "${this.#topic}"`);
  }
}
