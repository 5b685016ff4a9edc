import { describe, expect, test } from 'vitest';
import { behavesAsStorage } from './behaviour.ts';
import { survivesFaults } from './faults.ts';
import { suiteOn } from './gateway.ts';
import { readsThroughGateway } from './gateway-reads.ts';
import { writesThroughGateway } from './gateway-writes.ts';
import { runOnLake, runsTheManual } from './manual.ts';
import { startHdfs } from './servers.ts';
import { get, put } from './support.ts';
import { using } from './using.ts';

const fresh = using(startHdfs);
behavesAsStorage(fresh);
const publishes = ({ url }) => url.includes('op=RENAME');
survivesFaults(fresh, publishes);

test("Hadoop's own shell sees what was written, and no temporary", async () => {
  const { storage, root, shell } = fresh();
  await put(storage, `${root}/a+b;c`, 'hello');
  await expect(put(storage, `${root}/a+b;c`, 'again')).rejects.toMatchObject({ code: '58P02' });
  await expect(put(storage, root, 'over a folder')).rejects.toMatchObject({ code: '58P02' });
  expect(await shell('-cat', `${root}/*`)).toBe('hello');
});

test("acts as the mapping's user", async () => {
  const { storage, root } = fresh();
  await put(storage, `${root}/a`, 'x');
  const stranger = fresh({ user: 'ann' }).storage;
  expect(String(await get(stranger, `${root}/a`))).toBe('x');
  const denied = { code: '42501', message: expect.stringContaining('user=ann') };
  await expect(put(stranger, `${root}/b`, 'x')).rejects.toMatchObject(denied);
  await expect(stranger.remove(`${root}/a`)).rejects.toMatchObject(denied);
});

describe('through the gateway', () => {
  readsThroughGateway(fresh);
  writesThroughGateway(fresh, publishes);
  runsTheManual('hdfs', fresh);

  test("the manual's partitions leave out the folders that a query does not touch", async () => {
    const results = await runOnLake('docs/scaling.md', 'hdfs', fresh(), '2024-01');
    expect(results.at(-2).rows).toEqual([{ count: '8640' }]);
    expect(results.at(-1).rows).toEqual([{ relation: 'readings_2024_01' }]);
  });
});

suiteOn('HDFS', fresh);
