import { afterAll, expect, test } from 'vitest';
import { startStandIn } from './stand-in.ts';
import { topicRules } from './topic-rules.ts';

const standIn = await startStandIn();
afterAll(() => standIn.close());

topicRules({
  serverSql: () => `CREATE SERVER td FOREIGN DATA WRAPPER tdengine OPTIONS (url '${standIn.url}');
    CREATE USER MAPPING FOR PUBLIC SERVER td OPTIONS (user 'ann', password 'secret-of-ann')`,
  async create() {
    const name = `news${Object.keys(standIn.topics).length}`;
    standIn.topics[name] = [];
    return name;
  },
  async expectNoConsumer(topic) {
    expect(standIn.requests.filter((request) => request.topic === topic).at(-1).action).toBe('unsubscribe');
  },
  async publish(topic, ...messages) {
    standIn.topics[topic].push(...messages);
  },
});

test('the first test subscribed once for each group, however many statements it ran', () => {
  const subscriptions = standIn.requests.filter(
    ({ action, args }) => action === 'subscribe' && args.topics[0] === 'news0',
  );
  expect(subscriptions.map(({ args }) => args.group_id)).toEqual(['tsgate', 'other']);
});
