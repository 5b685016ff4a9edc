/** Writes sets of meter readings with our own writer. Each device's values wander as those of `test/support/official` do. */
import { join } from 'node:path';
import { writeTsFile } from '#dist/connectors/tsfile/library.js';

const START = Date.UTC(2024, 0, 1);
const TABLE = {
  name: 'meters',
  tags: ['site', 'device'],
  fields: Object.entries({ current: 'FLOAT', voltage: 'INT32', phase: 'DOUBLE', ok: 'BOOLEAN' }).map(
    ([name, type]) => ({ name, type }),
  ),
};

class Meter {
  constructor(number) {
    this.tags = [`site_0${number % 10}`, `meter_${String(number).padStart(5, '0')}`];
    this.state = Math.imul(number + 1, 0x9e3779b1) | 1;
    this.usual = 5 + 20 * this.random();
    this.load = this.usual;
    this.phase = this.random();
    this.ok = 1;
  }

  random() {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return (this.state >>> 0) / 2 ** 32;
  }

  noise() {
    return 3.5 * (this.random() - 0.5);
  }

  /** A row every ten seconds, with one value in a hundred missing. */
  rows(first, length) {
    const times = new BigInt64Array(length);
    const words = new Uint32Array(times.buffer);
    const fields = [Float32Array, Int32Array, Float64Array, Uint8Array].map((Type) => new Type(length));
    const [current, voltage, phase, ok] = fields;
    for (let row = 0; row < length; row++) {
      const time = START + (first + row) * 10_000 + Math.floor(50 * this.random());
      words[2 * row] = time;
      words[2 * row + 1] = time / 2 ** 32;
      this.load += 0.05 * this.noise() + 0.0005 * (this.usual - this.load);
      this.phase += 0.002 * this.noise() + 0.001 * (0.5 - this.phase);
      if (this.random() < (this.ok ? 0.0005 : 0.05)) this.ok ^= 1;
      current[row] = Math.round(1000 * (this.load + 0.1 * this.noise())) / 1000;
      voltage[row] = Math.round(232 - 0.2 * this.load + 1.5 * this.noise());
      phase[row] = Math.round(1e6 * this.phase) / 1e6;
      ok[row] = this.ok;
    }
    const vectors = fields.map((values) => {
      const valid = new Uint8Array(length).fill(1);
      for (let row = Math.floor(200 * this.random()); row < length; row += 1 + Math.floor(200 * this.random()))
        valid[row] = 0;
      return { kind: 'fixed', values, valid };
    });
    return { length, vectors: [{ kind: 'fixed', values: times, valid: null }, ...vectors] };
  }
}

/** Writes the meters' readings so that each file holds one time range of every device. */
export async function writeMeters(folder, { devices, rows, files }) {
  const meters = Array.from({ length: devices }, (_, number) => new Meter(number));
  const length = rows / devices / files;
  for (let file = 0; file < files; file++) {
    await writeTsFile(join(folder, `meters-${String(file).padStart(5, '0')}.tsfile`), async (writer) => {
      const table = writer.table(TABLE);
      for (const meter of meters) await table.device(meter.tags).end(meter.rows(file * length, length));
    });
  }
}
