import { resolve } from 'node:path';
import { type AtomicWriter, openStorage } from '../../../storage/index.ts';
import { TsFileWriter, type WriterOptions } from './file-writer.ts';

/** Has `fill` write the rows, then seals the file. It appears whole and durable, or not at all. */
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

/** The same for a new local file, whose folders are made. An existing file is an error. */
export async function writeTsFile(
  path: string,
  fill: (writer: TsFileWriter) => Promise<void>,
  options: WriterOptions = {},
): Promise<void> {
  const location = resolve(path);
  const server = { options: {}, credentials: { user: undefined, password: undefined } };
  await writeAtomically(await openStorage(location, { allow: 'all', server }).create(location), options, fill);
}
