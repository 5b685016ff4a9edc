/** Helpers that encode TsFile's numbers and strings, for building files that no real writer would produce. */
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { openTsFile, TsFileWriter } from '../../../../connectors/tsfile/library.ts';

/** Concatenates buffers, strings and numbers into a buffer. A number becomes a single byte. */
export const bytes = (...parts) =>
  Buffer.concat(parts.map((part) => Buffer.from(typeof part === 'number' ? [part] : part)));
export const uvar = (n: number) => (n < 128 ? bytes(n) : bytes((n % 128) + 128, uvar(Math.floor(n / 128))));
export const zvar = (n: number) => uvar(n < 0 ? -2 * n - 1 : 2 * n);
export const str = (text: string | null) => (text === null ? zvar(-1) : bytes(zvar(Buffer.byteLength(text)), text));
export const i64 = (n: number | bigint) => Buffer.from(BigInt64Array.of(BigInt(n)).buffer).reverse();
export const i32 = (n: number) => i64(n).subarray(4);
export const segments = (...parts) => bytes(uvar(parts.length), ...parts.map(str));

export async function written(fill: (writer: TsFileWriter) => Promise<void>, options = {}) {
  const parts = [];
  const writer = new TsFileWriter({ write: async (part) => void parts.push(part) }, options);
  await fill(writer);
  await writer.close();
  return Buffer.concat(parts);
}

export async function collect(items: AsyncIterable<unknown>) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

export async function rowsIn(input, selection = {}) {
  const file = await openTsFile(input);
  return collect(file.rows(selection)).finally(() => file.close());
}

/** Creates a temporary folder with these files, which is removed when the test ends. */
export function folderWith(files: Record<string, string | Uint8Array> = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'tsgate-format-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}
