/**
 * Fuzzes both builds of the WebAssembly decoders against the format reader. They may decline any page, but a page that they
 * accept must decode to the same bits in the format reader, and they must never write outside their arrays.
 */
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { decompress } from '../../../../connectors/tsfile/format/compression/index.ts';
import * as format from '../../../../connectors/tsfile/format/index.ts';
import { loadCompressor } from '../../../../connectors/tsfile/format/writer/compressors.ts';
import { sourceOf } from '../../../../connectors/tsfile/reader/open.ts';
import { Heap } from '../../../../connectors/tsfile/scan/heap.ts';
import { copyOut, Element, heapVector, WIDTHS } from '../../../../connectors/tsfile/scan/heap-vectors.ts';
import { FIXTURES, fixtureBytes } from '../format/cases.ts';
import { FUZZ_TIMEOUT, fuzz } from '../format/fuzzing.ts';

vi.setConfig({ testTimeout: FUZZ_TIMEOUT });

const ELEMENTS = { BOOLEAN: 'byte', INT32: 'int', FLOAT: 'float', DOUBLE: 'double', INT64: 'long', VECTOR: 'long' };
const GUARD = Buffer.alloc(32, 0xa5);
/** Kernels may touch this many bytes past the end of an array. */
const SLACK = 64;

function isImplemented({ encoding, ref: { type } }) {
  if (type === 'FLOAT' || type === 'DOUBLE') return ['PLAIN', 'GORILLA'].includes(encoding);
  return type in ELEMENTS && ['PLAIN', 'GORILLA', 'RLE', 'TS_2DIFF'].includes(encoding);
}

/** The longest page of the fixtures for each combination of role, type and encoding, decompressed. */
const samples = new Map();

beforeAll(async () => {
  for (const { name } of FIXTURES) {
    const source = sourceOf(fixtureBytes(name));
    const file = await format.readIndex(source, name);
    const devices = await format.readSeries(source, file, [...file.devices.keys()]);
    const refs = devices.flatMap(({ time, series }) =>
      [...(time ? [time] : []), ...series].flatMap((one) => one.chunks),
    );
    for (const chunk of (await format.readChunks(source, file, refs)).filter(isImplemented)) {
      for (const page of chunk.pages) {
        const key = [chunk.ref.role, chunk.ref.type, chunk.encoding].join(' ');
        const { count, start, end } = page.statistics;
        if (count <= (samples.get(key)?.statistics.count ?? 0)) continue;
        const stored = chunk.bytes.subarray(page.offset, page.offset + page.storedSize);
        const plain = Buffer.from(
          decompress(chunk.compression, stored, page.plainSize).bytes.subarray(0, page.plainSize),
        );
        const rows = chunk.ref.role === 'values' ? plain.readInt32BE(0) : count;
        samples.set(key, { chunk, statistics: { count, start, end }, plain, rows });
      }
    }
  }
});

/** Returns what the kernels make of a page's times or values, or undefined if they decline it. */
function byKernels(heap, { chunk, statistics, rows }, part, compression, stored, plainSize) {
  const guards = [];
  const guarded = (size) => {
    const address = heap.take(size + SLACK + 2 * GUARD.length) + GUARD.length;
    for (const at of [address - GUARD.length, address + size + SLACK])
      heap.bytes.set(GUARD, guards[guards.push(at) - 1]);
    return address;
  };
  const { kernels } = heap;
  const { count, start, end } = statistics;
  const isAligned = Number(chunk.ref.role !== 'points');
  const element = part === 'times' ? Element.long : Element[ELEMENTS[chunk.ref.type]];
  const encoding = format.ENCODING_CODES[part === 'times' && !isAligned ? chunk.file.timeEncoding : chunk.encoding];
  const [values, valid, scratch] = [rows * Math.max(WIDTHS[element], 4), rows, 2 * plainSize + 128].map(guarded);
  const isDecoded =
    kernels.openPage(format.COMPRESSION_CODES[compression], heap.put(stored), stored.length, plainSize, scratch) &&
    (part === 'times'
      ? kernels.decodeTimes(isAligned, encoding, count, start, end, values)
      : kernels.decodeValues(isAligned, element, encoding, count, rows, values, valid));
  if (guards.some((at) => !GUARD.equals(heap.bytes.subarray(at, at + GUARD.length))))
    throw new Error('a guard changed');
  const vector = isDecoded ? copyOut(heap, heapVector(element, values, count < rows ? valid : 0), rows) : undefined;
  heap.release(0);
  return vector;
}

function byFormatReader({ chunk, statistics, rows }, part, compression, bytes, plainSize) {
  const single = {
    ...chunk,
    compression,
    bytes,
    pages: [{ statistics, offset: 0, storedSize: bytes.length, plainSize }],
  };
  return part === 'times'
    ? { values: format.decodeTimes(single, 0), valid: null }
    : format.decodeValues(single, 0, rows);
}

const bitsOf = (array) => Buffer.from(array?.buffer ?? [], array?.byteOffset, array?.byteLength);

describe.each(['simd', 'scalar'])('the %s build', (build) => {
  test.each(['UNCOMPRESSED', 'LZ4', 'SNAPPY'])('agrees on sound and damaged %s pages', async (compression) => {
    const heap = new Heap(build);
    const compress = await loadCompressor(compression);
    const counts = { accepted: 0, declined: 0 };
    expect(samples.size).toBeGreaterThan(12);
    for (const [key, sample] of samples) {
      for (const part of { points: ['times', 'values'], times: ['times'], values: ['values'] }[sample.chunk.ref.role]) {
        const check = (stored) => {
          const page = [
            sample,
            part,
            compression,
            stored,
            compression === 'UNCOMPRESSED' ? stored.length : sample.plain.length,
          ];
          const found = byKernels(heap, ...page);
          counts[found ? 'accepted' : 'declined']++;
          if (found === undefined) return false;
          const wanted = byFormatReader(...page);
          if (bitsOf(found.values).equals(bitsOf(wanted.values)) && bitsOf(found.valid).equals(bitsOf(wanted.valid)))
            return true;
          throw new Error(`the ${part} of ${key} differ`);
        };
        const sound = compress(sample.plain);
        expect(check(sound), `the ${part} of ${key}`).toBe(true);
        await fuzz(sound, compression === 'UNCOMPRESSED' ? 150 : 50, check, () => false);
      }
    }
    expect(Math.min(counts.accepted, counts.declined)).toBeGreaterThan(100);
  });
});
