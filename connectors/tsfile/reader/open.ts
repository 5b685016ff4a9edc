import { resolve } from 'node:path';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Server } from '../../contract/index.ts';
import { openStorage, type Storage } from '../../storage/index.ts';
import { type ByteSource, type Encoding, readIndex } from '../format/index.ts';
import { TsFileReader } from './reader.ts';

export interface ReaderOptions {
  /** The encoding of the times of non-aligned series. Files do not record it, so set it if the writer did not use TS_2DIFF. */
  readonly timeEncoding?: Encoding;
  /** The file name to show in error messages, for a file that is given as bytes or as a `ByteSource`. */
  readonly name?: string;
}

/** Opens the storage for a path or URL that a local user gave. Any path is allowed, and credentials come from the environment. */
export function userStorage(path: string, given?: Server): { storage: Storage; location: string } {
  const location = /^[a-z][a-z0-9+.-]+:\/\//i.test(path) ? path : resolve(path);
  const server = given ?? { options: {}, credentials: { user: undefined, password: undefined } };
  return { storage: openStorage(location, { allow: 'all', server }), location };
}

export function sourceOf(bytes: Uint8Array): ByteSource {
  return { size: bytes.length, read: async (offset, length) => bytes.subarray(offset, offset + length) };
}

/** Opens a TsFile from a path, a URL, bytes in memory, or anything else that can be read by ranges. */
export async function openTsFile(
  input: string | Uint8Array | ByteSource,
  options: ReaderOptions = {},
): Promise<TsFileReader> {
  if (typeof input !== 'string') {
    const source = input instanceof Uint8Array ? sourceOf(input) : input;
    return new TsFileReader(source, await readIndex(source, options.name ?? '(unnamed)', options), async () => {});
  }
  const { storage, location } = userStorage(input);
  const found = await storage.find(location);
  if (found.kind === 'missing') throw new SqlError(SqlState.undefinedFile, `file "${input}" does not exist`);
  if (found.kind !== 'file') {
    throw new SqlError(SqlState.wrongObjectType, `"${input}" is a ${found.kind}, not a file`, {
      hint: 'Open its files one by one.',
    });
  }
  const source = await storage.open(found.files[0], undefined, true);
  try {
    return new TsFileReader(source, await readIndex(source, options.name ?? input, options), () => source.close());
  } catch (error) {
    await source.close();
    throw error;
  }
}
