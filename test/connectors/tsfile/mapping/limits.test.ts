/** Tests files that declare or decompress to absurd sizes, against a gateway whose memory and CPU time are limited. */
import { execFileSync } from 'node:child_process';
import { appendFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { COMPRESSION_CODES, ENCODING_CODES, TYPE_CODES } from '../../../../connectors/tsfile/format/codes.ts';
import { bytes, i32, i64, segments, str, uvar } from '../format/bytes.ts';
import { treeFile, useSession } from './session.ts';

const session = useSession(async () => ({ workers: 1 }));
const { map, rows, folder, failure } = session;

beforeAll(() => {
  // Only Linux can set resource limits on a process that is already running.
  if (process.platform !== 'linux') return;
  execFileSync('prlimit', [`--pid=${session.gateway.child.pid}`, `--data=${2 ** 32}`, '--cpu=60']);
});

const HEAD = bytes('TsFile', 4, 0, segments('root.a', 'b'));
const MOST_ROWS = 2 ** 22;

/** Builds a chunk for an unsealed file, with one page of INT64 values at the times 0 to `count - 1`. */
function chunkOf(name: string, compression: string, stored: Buffer, { size = stored.length, count = 1 }) {
  const page = bytes(uvar(size), uvar(stored.length), uvar(count), i64(0), i64(count - 1), Buffer.alloc(40), stored);
  return bytes(
    1,
    str(name),
    uvar(page.length),
    TYPE_CODES.INT64,
    COMPRESSION_CODES[compression],
    ENCODING_CODES.TS_2DIFF,
    page,
  );
}

/** Builds a TS_2DIFF block of the numbers 0, 1, 2 and so on. */
const counting = (count: number) => bytes(i32(count - 1), i32(0), i64(1), i64(0));
const pointsOf = (count: number) => bytes(24, counting(count), counting(count));

async function reading(content: Buffer, grow?: (path: string) => void) {
  const path = join(await folder({ 'a.tsfile': content }), 'a.tsfile');
  grow?.(path);
  return failure(async () => rows(`SELECT * FROM ${await map({ path })} LIMIT 1`));
}

/** Extends a file to `size` bytes as a sparse file that ends with `tail`. */
const endAt = (size: number, tail: Buffer) => (path: string) => {
  truncateSync(path, size);
  appendFileSync(path, tail);
};

test.each([
  ['a page of 2 GB', bytes(HEAD, chunkOf('s', 'LZ4', bytes(0), { size: 2 ** 31 }), 2), undefined],
  ['a page of a billion rows', bytes(HEAD, chunkOf('s', 'UNCOMPRESSED', pointsOf(1e9), { count: 1e9 }), 2), undefined],
  ['a footer of 2 GB', HEAD, endAt(2 ** 32, bytes(i32(2 ** 31 - 1), 'TsFile'))],
  ['a chunk of 3 GB', bytes(HEAD, 1, str('s'), uvar(3e9), 2, 0, 0), endAt(2 ** 32, bytes(1))],
])('%s is refused', async (_, content, grow) => {
  expect(await reading(content, grow)).toEqual({ code: '54000', text: expect.stringMatching(/a.tsfile.*too large/) });
});

test('a deletion file of 3 GB is refused', async () => {
  const error = await reading(await treeFile({ 'root.a.b': [['s INT32'], [1, 1]] }), (path) => {
    appendFileSync(`${path}.mods2`, '');
    truncateSync(`${path}.mods2`, 3e9);
  });
  expect(error).toEqual({ code: '54000', text: expect.stringMatching(/mods2.*too large/) });
});

test('a page that expands to 8 GB stops at the size that it claims', async () => {
  const bomb = Buffer.concat(new Array(2048).fill(gzipSync(Buffer.alloc(2 ** 22))));
  const error = await reading(bytes(HEAD, chunkOf('s', 'GZIP', bomb, { size: 1000 }), 2));
  expect(error).toEqual({ code: 'XX001', text: expect.stringMatching(/GZIP/) });
});

test('a small file of 500 pages of 32 MB is refused', async () => {
  const chunks = Array.from({ length: 500 }, (_, i) =>
    chunkOf(`s${i}`, 'UNCOMPRESSED', pointsOf(MOST_ROWS), { count: MOST_ROWS }),
  );
  const path = await folder({ 'a.tsfile': bytes(HEAD, ...chunks, 2) });
  const table = await map({ path });
  expect(await failure(`SELECT * FROM ${table} LIMIT 1`)).toEqual({
    code: '54000',
    text: expect.stringMatching(/too large together/),
  });
});
