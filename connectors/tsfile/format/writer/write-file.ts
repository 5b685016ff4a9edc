import { resolve } from 'node:path';
import { type AtomicWriter, openStorage } from '../../../storage/index.ts';
import { TsFileWriter, type WriterOptions } from './file-writer.ts';

/**
 * Writes a TsFile by calling `fill` for the rows, and then seals and commits it. The file appears complete and durable,
 * or not at all.
 */
export async function writeAtomically(
  file: AtomicWriter,
  options: WriterOptions,
  fill: (writer: TsFileWriter) => Promise<void>,
): Promise<void> {
  try {
    const writer = new TsFileWriter(file, options);
    await fill(writer);
    await writer.close();
    await file.commit();
  } catch (error) {
    await file.abort();
    throw error;
  }
}

/**
 * Writes a new local TsFile atomically, creating missing folders. `fill` writes the rows. It is an error if the file
 * exists.
 */
export async function writeTsFile(
  path: string,
  fill: (writer: TsFileWriter) => Promise<void>,
  options: WriterOptions = {},
): Promise<void> {
  const location = resolve(path);
  const server = { options: {}, credentials: { user: undefined, password: undefined } };
  await writeAtomically(await openStorage(location, { allow: 'all', server }).create(location), options, fill);
}
