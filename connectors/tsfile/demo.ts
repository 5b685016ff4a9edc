import { join } from 'node:path';
import { type Batch, batchOf, type Value } from '../../columnar/index.ts';
import { type Field, writeTsFile } from './format/writer/index.ts';

const START = Date.UTC(2024, 0, 1);
const MINUTES_A_DAY = 1440;
const DAYS = 3;
const SITES = ['north', 'south', 'harbour'];
const METERS = 6;

const FIELDS: readonly Field[] = [
  { name: 'current', type: 'FLOAT' },
  { name: 'voltage', type: 'INT32' },
  { name: 'phase', type: 'DOUBLE' },
  { name: 'ok', type: 'BOOLEAN' },
];

/** Writes the table `meters`: six meters at three sites, a row a minute for three days from 2024-01-01 (UTC). */
export async function writeDemoSet(folder: string): Promise<void> {
  await writeTsFile(join(folder, 'meters.tsfile'), async (writer) => {
    const table = writer.table({ name: 'meters', tags: ['site', 'device'], fields: FIELDS });
    for (let meter = 0; meter < METERS; meter++) {
      await table.device([SITES[meter % SITES.length], `meter_${meter + 1}`]).end(readings(meter));
    }
  });
}

/**
 * Generates one meter's readings: a load that peaks at noon, with noise, a few NULL currents and a few faults. A seeded
 * generator and basic arithmetic make the data the same on every run.
 */
function readings(meter: number): Batch {
  let state = 20_240_101 + meter;
  const random = () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return state / 2 ** 32;
  };
  const rows = Array.from({ length: DAYS * MINUTES_A_DAY }, (_, minute): (Value | null)[] => {
    const day = (minute % MINUTES_A_DAY) / MINUTES_A_DAY;
    const peak = 4 * day * (1 - day);
    const load = 4 + 2 * meter + 10 * peak * peak + random();
    const ok = random() > 0.002;
    return [
      BigInt(START + 60_000 * minute),
      random() < 0.01 ? null : Math.round(100 * load) / 100,
      Math.round((ok ? 233 : 200) - 0.3 * load + 3 * random()),
      Math.round(1000 * (0.3 + 0.02 * meter + 0.05 * random())) / 1000,
      ok,
    ];
  });
  return batchOf(['timestamp', 'float32', 'int32', 'float64', 'boolean'], rows);
}
