import { type Batch, sliceBatch, type Vector } from '../../../columnar/index.ts';
import type { ColumnTable, ScanContext } from '../../contract/index.ts';
import type { Deadline } from '../../remote/deadline.ts';
import { childrenNamed, type Tags } from '../catalog/children.ts';
import type { Client } from '../client/client.ts';
import type { MessageBlock } from '../protocol/message.ts';
import { columnOf, type Field } from '../protocol/types.ts';
import { refuseWrites } from '../read/query-table.ts';
import { changedMeanwhile, columnIn, TBNAME } from '../stored-table.ts';
import { isConsumerLost } from './consumer.ts';
import type { Topic } from './describe.ts';
import type { ReadLimits, Subscription } from './settings.ts';
import type { PendingDelivery, SharedConsumer } from './shared-consumer.ts';

export interface TopicSource {
  readonly client: Client;
  readonly topic: Topic;
  readonly subscription: Subscription;
  readonly limits: ReadLimits;
  /** Returns the shared consumer of this topic, and subscribes first if there is no open consumer. */
  sharedConsumer(): SharedConsumer;
}

/** The longest single poll, in milliseconds. It is short because an offset commit has to wait for a running poll. */
const LONGEST_POLL = 250;
const MAX_JOINS = 6;

const UNASSIGNED = {
  message: 'TDengine has assigned no part of the topic to this consumer',
  detail: 'Other consumers in its group get all the rows. One that has crashed keeps its part for about 12 seconds.',
  hint: 'To read them here too, set another "group_id".',
};

export function topicTable(source: TopicSource): ColumnTable {
  const { topic } = source;
  return {
    schema:
      topic.kind === 'stable'
        ? topic.storedTable.schema
        : { columns: topic.fields.map((field) => columnOf(field, 'field')), precision: topic.precision },
    consuming: true,
    noun: 'topic',
    classify: () => 'unsupported',
    aggregate: () => undefined,
    writeTarget: async () => refuseWrites('topic'),
    scan: ({ columns }) => ({
      limited: false,
      estimatedRows: 1000,
      run: (context) => consume(source, columns, context),
    }),
  };
}

/**
 * Reads a topic, and subscribes again if the consumer is lost before the first row. TDengine may drop an idle consumer,
 * and occasionally loses a consumer while it joins its group.
 */
async function* consume(source: TopicSource, columns: readonly string[], context: ScanContext): AsyncGenerator<Batch> {
  const { topic, groupId } = source.subscription;
  const deadline = source.client.deadline(context);
  context.sent(`subscribe to topic ${JSON.stringify(topic)} in group ${JSON.stringify(groupId)}`);
  for (let attempt = 1, started = false; ; attempt++) {
    try {
      for await (const batch of deliver(source, columns, deadline, context)) {
        started = true;
        yield batch;
      }
      return;
    } catch (error) {
      if (started || attempt === MAX_JOINS || !isConsumerLost(error)) throw error;
    }
  }
}

/** Yields a topic's rows until a limit is reached. Each yielded row is acknowledged when the transaction commits. */
async function* deliver(
  source: TopicSource,
  columns: readonly string[],
  deadline: Deadline,
  context: ScanContext,
): AsyncGenerator<Batch> {
  const { client, topic, limits } = source;
  deadline.throwIfCanceled();
  const sharedConsumer = source.sharedConsumer();
  const release = sharedConsumer.use();
  try {
    await deadline.wait(sharedConsumer.ready);
    warnOfExpiry(source, sharedConsumer, context);
    const { offsetTracker } = sharedConsumer;
    const clock = { waited: 0 };
    const tags = new Map<string, Tags | undefined>();
    const needsTags = topic.kind === 'stable' && topic.storedTable.tags.some(({ name }) => columns.includes(name));
    let delivery: PendingDelivery | undefined;
    let current: { block: MessageBlock; batch: Batch } | undefined;
    // Another client may take the next row during any `await`, so each turn of the loop looks at the queue again.
    for (let delivered = 0; delivered < limits.maxRows; ) {
      const block = offsetTracker.peek()?.block;
      if (block === undefined) {
        const hasRows = await awaitRows(sharedConsumer, limits, clock, deadline, context);
        warnOfExpiry(source, sharedConsumer, context);
        if (!hasRows) return;
      } else if (needsTags && !tags.has(block.table ?? '')) {
        const names = offsetTracker.waitingBlocks().map(({ table }) => table ?? '');
        const unknown = names.filter((name) => !tags.has(name));
        for (const [name, values] of await childrenNamed(client, topic.storedTable, unknown, context))
          tags.set(name, values);
      } else {
        if (current?.block !== block) current = { block, batch: project(source, block, columns, tags) };
        if (delivery === undefined || delivery.settled) {
          delivery = sharedConsumer.beginDelivery();
          context.enlist(delivery);
        }
        const [from, to] = offsetTracker.take(delivery.held, context.readsWhole ? limits.maxRows - delivered : 1);
        delivered += to - from;
        yield sliceBatch(current.batch, from, to);
      }
    }
  } finally {
    release();
  }
}

function warnOfExpiry({ subscription }: TopicSource, sharedConsumer: SharedConsumer, context: ScanContext): void {
  const vgroups = sharedConsumer.takeExpired();
  if (vgroups.length === 0) return;
  context.warn({
    message: `rows of TDengine topic "${subscription.topic}" may be gone: part of its log expired unread`,
    detail: `TDengine removed log entries of vgroup ${vgroups.join(', ')} before group "${subscription.groupId}" read them.`,
    hint: "Read the missing rows from the table itself. Raise the database's WAL_RETENTION_PERIOD, or read the topic more often.",
  });
}

/**
 * Polls until rows are queued, and then returns true. Returns false once the topic has been quiet for `poll_timeout`,
 * or the statement has waited for `max_poll_time` in total.
 */
async function awaitRows(
  sharedConsumer: SharedConsumer,
  limits: ReadLimits,
  clock: { waited: number },
  deadline: Deadline,
  context: ScanContext,
): Promise<boolean> {
  let quiet = 0;
  while (clock.waited === 0 || clock.waited < limits.maxPollTime) {
    const start = performance.now();
    const left = Math.min(limits.pollTimeout - quiet, limits.maxPollTime - clock.waited);
    const message = await deadline.wait(sharedConsumer.poll(Math.ceil(Math.min(LONGEST_POLL, Math.max(left, 20)))));
    context.count({ requests: 1, bytes: message?.bytes ?? 0 });
    const elapsed = performance.now() - start;
    clock.waited += elapsed;
    quiet += elapsed;
    if (sharedConsumer.offsetTracker.peek() !== undefined) return true;
    // An empty poll may only mean a slow server, so after `poll_timeout` check whether unread messages exist.
    if (quiet < limits.pollTimeout) continue;
    const status = await deadline.wait(sharedConsumer.status());
    if (status === 'unassigned') context.warn(UNASSIGNED);
    if (status !== 'behind') return false;
  }
  return false;
}

function project(
  { topic, subscription }: TopicSource,
  block: MessageBlock,
  columns: readonly string[],
  tags: ReadonlyMap<string, Tags | undefined>,
): Batch {
  const vectorAt = (position: number, { source }: Field): Vector => {
    if (block.types[position] === source) return block.vectors[position];
    throw changedMeanwhile(`TDengine topic "${subscription.topic}"`);
  };
  const vectors = columns.map((name): Vector => {
    if (topic.kind === 'query') {
      const position = topic.fields.findIndex((field) => field.name === name);
      return vectorAt(position, topic.fields[position]);
    }
    const column = columnIn(topic.storedTable, name);
    if (column === TBNAME) return { kind: 'constant', value: block.table ?? null };
    const tag = topic.storedTable.tags.indexOf(column);
    if (tag >= 0) return { kind: 'constant', value: tags.get(block.table ?? '')?.[tag] ?? null };
    const position = block.names.indexOf(name);
    return position < 0 ? { kind: 'constant', value: null } : vectorAt(position, column);
  });
  return { length: block.length, vectors };
}
