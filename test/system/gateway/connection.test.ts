import { PassThrough } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Connection, message } from '../../../server/protocol/wire/index.ts';

// The relay once hung when PostgreSQL's last bytes came while it waited for a slow client.
test.each(['stays', 'goes'])('bytes that came between two looks are not missed if the peer %s', async (peer) => {
  const socket = new PassThrough();
  const connection = new Connection(socket);
  expect(connection.frames.next(100)).toBeUndefined();
  socket[peer === 'goes' ? 'end' : 'write'](message('Z', Buffer.from('I')));
  await setImmediate();
  expect(await connection.more()).toBe(true);
  expect(connection.frames.next(100)?.type).toBe('Z');
});

test('messages are the same however the bytes are cut', async () => {
  const bodies = fc.array(fc.uint8Array({ maxLength: 40 }));
  const property = fc.asyncProperty(bodies, fc.integer({ min: 1, max: 50 }), async (sent, size) => {
    const socket = new PassThrough();
    const connection = new Connection(socket);
    const bytes = Buffer.concat(sent.map((body) => message('d', Buffer.from(body))));
    for (let at = 0; at < bytes.length; at += size) socket.write(bytes.subarray(at, at + size));
    socket.end();
    for (const body of sent) expect((await connection.read(100))?.body).toEqual(Buffer.from(body));
    expect(await connection.read(100)).toBeUndefined();
  });
  await fc.assert(property, { seed: 1 });
});
