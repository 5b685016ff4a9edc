/** Opens an input file in the format that its first bytes show, whatever its name. */
import { open } from 'node:fs/promises';
import { messageOf, SqlError } from '../../columnar/index.ts';
import { badInput, type InputFile, type ReadFlags } from './input.ts';
import { openTyped } from './typed-file.ts';

async function firstBytes(path: string): Promise<string> {
  const handle = await open(path);
  try {
    if (!(await handle.stat()).isFile())
      throw badInput(path, 'it is not a file', 'Name each file. A pipe cannot be read twice.');
    const { buffer, bytesRead } = await handle.read(Buffer.alloc(8), 0, 8, 0);
    return buffer.toString('latin1', 0, bytesRead);
  } finally {
    await handle.close();
  }
}

async function openByFormat(path: string, flags: ReadFlags, onProgress: (share: number) => void): Promise<InputFile> {
  const start = await firstBytes(path);
  if (start.startsWith('PAR1')) return openTyped(await (await import('./parquet.ts')).openParquet(path), flags);
  if (/^(ARROW1|\xff{4})/.test(start)) return openTyped(await (await import('./arrow.ts')).openArrow(path), flags);
  if (start.startsWith('TsFile'))
    throw badInput(path, 'it is a TsFile already', 'Give it to tsgate serve or tsgate query.');
  if (start.startsWith('PK\x03\x04') || start.startsWith('\xd0\xcf\x11\xe0')) {
    throw badInput(path, 'it is a workbook or an archive', 'Save the sheet as CSV, or unpack the archive.');
  }
  if (start === '') throw badInput(path, 'it is empty');
  return (await import('./csv/index.ts')).openCsv(path, flags, onProgress);
}

/** Errors of the file system and of the formats' libraries are given the file's name and a SQLSTATE. */
export async function openInput(
  path: string,
  flags: ReadFlags,
  onProgress: (share: number) => void,
): Promise<InputFile> {
  const named = (error: unknown): never => {
    throw error instanceof SqlError ? error : badInput(path, messageOf(error));
  };
  const file = await openByFormat(path, flags, onProgress).catch(named);
  return {
    ...file,
    async *chunks(only) {
      try {
        yield* file.chunks(only);
      } catch (error) {
        named(error);
      }
    },
  };
}
