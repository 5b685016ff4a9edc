/**
 * Fuzzes the decoders with mutated replies. TSGATE_TEST_RUNS sets the number of runs, and TSGATE_TEST_SEED the seed.
 */
import { expect, test } from 'vitest';
import { rowsOf, SqlError } from '../../../columnar/index.ts';
import { decodeBlock } from '../../../connectors/tdengine/protocol/block.ts';
import { decodeReply, decodeResultHeader, fetchedBlock } from '../../../connectors/tdengine/protocol/frames.ts';
import { decodeMessage } from '../../../connectors/tdengine/protocol/message.ts';
import { Types } from '../../../connectors/tdengine/protocol/types.ts';
import { block, fetchReply, messageReply, resultHeader } from './frames.ts';

const RUNS = Number(process.env.TSGATE_TEST_RUNS ?? 4000);
const EDGES = [0, 1, -1, -2, 255, 65_535, 65_536, 2 ** 24, 2 ** 29, 2 ** 31 - 1, -(2 ** 31)];

let state = Number(process.env.TSGATE_TEST_SEED ?? 1);
function random(below: number) {
  state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
  return Math.floor((state / 2 ** 32) * below);
}

function mutated(seed: Buffer) {
  let bytes = Buffer.from(seed);
  for (let edits = 1 + random(3); edits > 0 && bytes.length > 4; edits--) {
    const at = random(bytes.length - 3);
    const kind = random(10);
    if (kind < 3) bytes[at] ^= 1 << random(8);
    else if (kind < 5) bytes[at] = random(256);
    else if (kind < 8) bytes.writeInt32LE(EDGES[random(EDGES.length)], at);
    else if (kind < 9) bytes = bytes.subarray(0, at);
    else bytes = Buffer.concat([bytes.subarray(0, at), bytes.subarray(random(bytes.length))]);
  }
  return bytes;
}

/** The column sets to fuzz: all types together, and each type alone so that mutations hit its data more often. */
const FIELDS = [Types, ...Object.entries(Types).map(([name, type]) => ({ [name]: type }))];
const rowsFor = (fields) =>
  [1, null, 77].map((n) =>
    Object.fromEntries(Object.entries(fields).map(([name, { width }]) => [name, n && (width ? n : `北${n}`)])),
  );

/** A block that is accepted must be readable, and no larger than its frame allows. */
function readAll(decoded, frame: Buffer) {
  if (decoded.length > 8 * frame.length) throw new Error(`${decoded.length} rows came from ${frame.length} bytes`);
  for (const vector of decoded.vectors) {
    if (
      vector.kind === 'binary' &&
      vector.ends.some((end, row) => end > vector.bytes.length || end < vector.starts[row])
    ) {
      throw new Error('a value lies outside its column');
    }
  }
  rowsOf(
    decoded.types.map(({ type }) => type),
    decoded,
  );
}

test.each([
  {
    kind: 'block',
    seed: (fields) => fetchReply(1, block(fields, rowsFor(fields))),
    decode: (frame) => [fetchedBlock(decodeReply(frame, true)) ?? []].flat().map(decodeBlock),
  },
  {
    kind: 'message',
    seed: (fields) => messageReply(1, 'd0', fields, rowsFor(fields)),
    decode: (frame) => decodeMessage(decodeReply(frame, true).payload),
  },
  {
    kind: 'result header',
    seed: (fields) => Buffer.from(JSON.stringify({ code: 0, req_id: 1, ...resultHeader(1, fields) })),
    decode: (frame) => decodeResultHeader(decodeReply(frame, false)) && [],
  },
])('a damaged $kind is read or refused with a SQLSTATE', { timeout: 60_000 + RUNS }, ({ seed, decode }) => {
  const seeds = FIELDS.map(seed);
  for (const frame of seeds) for (const decoded of decode(frame)) expect(decoded.length).toBe(3);
  let refused = 0;
  for (let run = 0; run < RUNS; run++) {
    const frame = mutated(seeds[run % seeds.length]);
    try {
      for (const decoded of decode(frame)) readAll(decoded, frame);
    } catch (error) {
      if (!(error instanceof SqlError)) throw new Error(`not refused: ${frame.toString('base64')}`, { cause: error });
      refused++;
    }
  }
  expect(refused).toBeGreaterThan(RUNS / 10);
  expect(refused).toBeLessThan(RUNS);
});
