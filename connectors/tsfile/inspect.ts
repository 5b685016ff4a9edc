/** Implements `tsgate inspect`, which reports what TsFiles contain and whether every page can be read. */
import { SqlError, SqlState } from '../../columnar/index.ts';
import type { Server } from '../contract/index.ts';
import { byLocation } from '../storage/storage.ts';
import type { Encoding } from './format/index.ts';
import { examineFile } from './inspect/examine.ts';
import { type Report, renderReports } from './inspect/render.ts';
import { userStorage } from './reader/open.ts';
import { candidatesOf, findSidecars, startsWithMagic } from './table/candidates.ts';
import { readDeletions } from './table/iotdb-data/index.ts';

export interface InspectOptions {
  readonly timeEncoding?: Encoding | undefined;
  /** The storage options to use if the path is a URL. */
  readonly server?: Server | undefined;
}

/**
 * Inspects the TsFiles at a path (a file, folder, glob or URL) and returns the report. `damaged` is true if any file
 * cannot be read in full.
 */
export async function inspectPath(
  path: string,
  options: InspectOptions = {},
): Promise<{ text: string; damaged: boolean }> {
  const { storage, location } = userStorage(path, options.server);
  const { signal } = new AbortController();
  const found = await storage.find(location);
  if (found.kind === 'missing') {
    throw new SqlError(SqlState.undefinedFile, `path "${path}" does not exist`, {
      hint: 'Give a TsFile, a folder, a glob or a URL.',
    });
  }
  const sidecars = await findSidecars(storage, found, signal);
  const listed = new Map([...found.files, ...sidecars.files].map((file) => [file.location, file]));
  const reports: Report[] = [];
  for (const { entry, certain } of candidatesOf(location, found).sort((a, b) => byLocation(a.entry, b.entry))) {
    if (!certain && !(await startsWithMagic(storage, entry, signal))) continue;
    const name = found.kind === 'file' ? path : entry.location.slice(found.root.length).replace(/^\//, '');
    const source = await storage.open(entry, signal, true);
    const findings = await examineFile(source, name, options.timeEncoding).finally(() => source.close());
    const deletions = await readDeletions(storage, entry, listed).catch((error) => findings.note(error));
    const deletionFiles = deletions?.sources.map((file) => file.location).filter((one) => !one.endsWith('.resource'));
    reports.push({ name, size: entry.size, findings, deletionFiles: deletionFiles ?? [] });
  }
  if (reports.length === 0) {
    throw new SqlError(SqlState.undefinedFile, `there are no TsFiles in "${path}"`, {
      hint: 'A file counts if its name ends in ".tsfile" or its content starts with "TsFile".',
    });
  }
  return { text: renderReports(reports), damaged: reports.some(({ findings }) => findings.problemCount > 0) };
}
