/** Refuses an import in which two rows have the same device and time, since the later would overwrite the earlier. */
import { SqlError, SqlState } from '../../columnar/index.ts';
import { timeSpeller } from './copy-text.ts';
import type { Chunk, InputFile } from './input.ts';
import { cellsOf, type ImportPlan, type PlannedColumn } from './plan.ts';

type KeyVisitor = (device: number, time: bigint, place: () => string) => void;

/** An odd multiplier, so that different devices get different offsets modulo 2^64. It is 2^64 over the golden ratio. */
const DEVICE_STRIDE = 0x9e3779b97f4a7c15n;

/**
 * Finds rows with the same device and time. While each device's times ascend, which is usual, only its last time is
 * kept. Otherwise `finish` reads the keys again and sorts a 64-bit hash of each, which takes 8 bytes a row.
 */
export class KeyCheck {
  readonly #plan: ImportPlan;
  readonly #key: readonly PlannedColumn[];
  readonly #devices = new Map<string, number>();
  readonly #lastTimes: bigint[] = [];
  #ascending = true;

  constructor(plan: ImportPlan) {
    this.#plan = plan;
    this.#key = plan.columns.filter(({ role }) => role !== 'field');
  }

  add(file: InputFile, chunk: Chunk): void {
    if (!this.#ascending) return;
    this.#visit(file, chunk, (device, time) => {
      if (time <= this.#lastTimes[device]) this.#ascending = false;
      this.#lastTimes[device] = time;
    });
  }

  async finish(): Promise<void> {
    if (this.#ascending) return;
    const hashOf = (device: number, time: bigint): bigint => BigInt.asUintN(64, time + BigInt(device) * DEVICE_STRIDE);
    const hashes = new BigUint64Array(this.#plan.rowCount);
    let count = 0;
    await this.#visitAll((device, time) => {
      hashes[count++] = hashOf(device, time);
    });
    hashes.sort();
    const repeated = hashes.filter((hash, index) => index > 0 && hash === hashes[index - 1]);
    if (repeated.length === 0) return;
    // Equal hashes nearly always mean equal keys. So the files are read again for just the first thousand repeated
    // hashes, to find two rows with the same key that the error message can name.
    const suspects = new Set(repeated.subarray(0, 1000));
    const places = new Map<string, string>();
    await this.#visitAll((device, time, place) => {
      if (!suspects.has(hashOf(device, time))) return;
      const earlier = places.get(`${device} ${time}`);
      if (earlier !== undefined) throw this.#collision(repeated.length, time, earlier, place());
      places.set(`${device} ${time}`, place());
    });
  }

  async #visitAll(visitor: KeyVisitor): Promise<void> {
    for (const file of this.#plan.files) {
      for await (const chunk of file.chunks(this.#key.map(({ source }) => source))) this.#visit(file, chunk, visitor);
    }
  }

  #visit(file: InputFile, chunk: Chunk, visitor: KeyVisitor): void {
    const [times, ...tags] = cellsOf(this.#key, file, chunk);
    let row = 0;
    const place = (): string => chunk.placeOf(row) + (this.#plan.files.length > 1 ? ` of "${file.path}"` : '');
    for (; row < chunk.length; row++) {
      let name = '';
      for (const cells of tags) name += cells[row] == null ? '\0' : `=${cells[row]}\0`;
      const device = this.#devices.get(name) ?? this.#devices.size;
      if (device === this.#devices.size) this.#devices.set(name, device);
      visitor(device, times[row] as bigint, place);
    }
  }

  #collision(count: number, time: bigint, first: string, second: string): SqlError {
    const key = this.#key.map(({ source }) => source).join(', ');
    return new SqlError(
      SqlState.uniqueViolation,
      `${count} ${count === 1 ? 'row' : 'rows'} would overwrite an earlier row`,
      {
        detail: `The key is (${key}). For example, ${first} and ${second} have the same key, at ${timeSpeller()(time)}.`,
        hint: 'Give --tags with the columns that tell such rows apart. If they are repeats, give --overwrite to keep the later values.',
      },
    );
  }
}
