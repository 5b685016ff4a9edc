import { describe, expect, test } from 'vitest';
import { behavesAsStorage } from './behaviour.ts';
import { survivesFaults } from './faults.ts';
import { suiteOn } from './gateway.ts';
import { readsThroughGateway } from './gateway-reads.ts';
import { writesThroughGateway } from './gateway-writes.ts';
import { runsTheManual } from './manual.ts';
import { startS3 } from './servers.ts';
import { namesAt, put } from './support.ts';
import { using } from './using.ts';

const fresh = using(startS3);
behavesAsStorage(fresh);
const publishes = ({ method }) => method === 'PUT';
survivesFaults(fresh, publishes);

test('a large upload to a taken name is refused and abandoned', async () => {
  const { storage, root, webUrl } = fresh();
  await put(storage, `${root}/a`, 'first');
  await expect(put(storage, `${root}/a`, Buffer.alloc(17 << 20))).rejects.toMatchObject({ code: '58P02' });
  expect(await namesAt(storage, root)).toEqual(['a']);
  expect(await (await fetch(`${webUrl}/bucket?uploads`)).text()).not.toContain('<Upload>');
});

describe('through the gateway', () => {
  readsThroughGateway(fresh);
  writesThroughGateway(fresh, publishes);
  runsTheManual('s3', fresh);
});

suiteOn('S3', fresh);
