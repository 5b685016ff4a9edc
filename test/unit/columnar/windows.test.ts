import { expect, test } from 'vitest';
import { batchOf, PartitionSorter, rowsOf, vectorOf, withShifts } from '../../../columnar/index.ts';
import { seeded } from '../../sql/suite/random.ts';

const DISTANCES = [-3, -1, 0, 2, 50];

test.each(['one device in each batch', 'mixed batches', 'first the one and then the other'])(
  'partitions are put in time order and shifted: %s',
  async (shape) => {
    const random = seeded(1);
    const sorter = new PartitionSorter(['text'], ['int32']);
    const times = Array.from({ length: 300 }, (_, at) => (at * 7) % 300);
    const written = new Map([...'abc'].map((device) => [device, []]));
    for (let from = 0; from < times.length; from += 10) {
      const mixed = shape === 'mixed batches' || (shape.startsWith('first') && from > 150);
      const part = times.slice(from, from + 10);
      const devices = mixed ? part.map(() => random.pick([...'abc'])) : Array(10).fill(random.pick([...'abc']));
      for (const [at, time] of part.entries()) written.get(devices[at]).push(time);
      const keys = mixed ? vectorOf('text', devices) : ({ kind: 'constant', value: devices[0] } as const);
      await sorter.add(
        [keys],
        vectorOf('timestamp', part.map(BigInt)),
        batchOf(
          ['int32'],
          part.map((time) => [time]),
        ),
      );
    }
    // Pieces of a few rows make every shift reach across them.
    async function* pieces() {
      for await (const { rows, ...rest } of sorter.sorted()) {
        const left = rowsOf(['int32'], rows);
        while (left.length > 0) yield { ...rest, rows: batchOf(['int32'], left.splice(0, 1 + random.below(6))) };
      }
    }
    const got = { a: [], b: [], c: [] };
    for await (const { keys, rows } of withShifts(
      pieces(),
      ['int32'],
      DISTANCES.map((distance) => ({ column: 0, distance })),
    )) {
      got[Buffer.from(keys[0].value as string).toString()].push(...rowsOf(Array(6).fill('int32'), rows));
    }
    await sorter.close();
    for (const [device, own] of written) {
      const sorted = own.toSorted((a, b) => a - b);
      expect(got[device]).toEqual(
        sorted.map((time, at) => [time, ...DISTANCES.map((distance) => sorted[at + distance] ?? null)]),
      );
    }
  },
);
