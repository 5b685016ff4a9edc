import { SqlError, SqlState } from '../../../columnar/index.ts';
import { commitUnknown, duplicateFile, fileExists } from '../errors.ts';
import { badResponse, TransientError } from '../remote/requests.ts';
import type { Spool } from '../remote/spool.ts';
import type { Names } from '../remote/store.ts';
import { abandonedAfterMs, isDueForCleanup, isTemporary, temporaryName } from '../temporary.ts';
import { readJson } from './http.ts';
import { type Call, redirectOf, type WebHdfs } from './webhdfs.ts';

const ignore = (): void => {};

/**
 * Creates an HDFS file atomically, by writing a temporary file and renaming it. The rename fails if the target exists.
 */
export async function upload(
  web: WebHdfs,
  names: Names,
  location: string,
  content: Spool,
  signal: AbortSignal | undefined,
): Promise<void> {
  const failure = `could not write file "${location}"`;
  const folder = names.slice(0, -1);
  // Each attempt uses a new temporary name, since a DataNode may still be writing the file of an earlier attempt.
  const temporaries: Names[] = [];
  try {
    await web.retry(signal, async () => {
      const temporary = [...folder, temporaryName('upload')];
      // SYNC_BLOCK has the DataNodes put each block on disk before they acknowledge it.
      const query = { op: 'CREATE', createflag: 'CREATE,SYNC_BLOCK' };
      const call: Call = { method: 'PUT', names: temporary, query, failure, signal };
      const dataNode = await web.askNameNode(call, (response) => redirectOf(response, failure));
      temporaries.push(temporary);
      const status = await web.askDataNode(call, dataNode, async (response) => response.resume().statusCode, content);
      if (status !== 201) throw badResponse(failure, 'the DataNode did not create the file');
    });
    signal?.throwIfAborted();
    await rename(web, temporaries[temporaries.length - 1], names, location);
    temporaries.pop();
  } finally {
    await Promise.all(temporaries.map((temporary) => web.delete(temporary, failure).catch(ignore)));
  }
  if (isDueForCleanup(location.slice(0, location.lastIndexOf('/'))))
    await removeAbandonedFiles(web, folder, failure).catch(ignore);
}

/**
 * Renames the temporary file to its final name. The request cannot be cancelled, because the caller must learn whether
 * the file was committed.
 */
async function rename(web: WebHdfs, from: Names, to: Names, location: string): Promise<void> {
  const failure = `could not write file "${location}"`;
  // When `renameoptions` is present, the NameNode reports why a rename fails, and does not move the file into an
  // existing folder that has the target's name.
  const query = { op: 'RENAME', destination: `/${to.join('/')}`, renameoptions: 'NONE' };
  let error: unknown;
  try {
    const answer = await web.retry(undefined, () =>
      web.askNameNode({ method: 'PUT', names: from, query, failure }, async (response) => {
        if (response.statusCode !== 200) throw badResponse(failure, 'the NameNode points elsewhere');
        return readJson<{ boolean: boolean }>(response, failure);
      }),
    );
    if (answer.boolean !== false) return;
  } catch (thrown) {
    error = thrown;
  }

  // An attempt whose response was lost may still have renamed the file, so check both names. A recent temporary file
  // disappears only through the rename or through the removal of its folder.
  const [left, arrived] = await Promise.all([web.status(from, failure), web.status(to, failure)]).catch((cause) => {
    throw commitUnknown(location, cause);
  });
  if (left === undefined && arrived !== undefined) return;
  if (arrived !== undefined || (error instanceof SqlError && error.code === duplicateFile)) throw fileExists(location);
  if (left === undefined || (error instanceof TransientError && error.code === SqlState.connectionFailure)) {
    throw commitUnknown(location, error ?? 'the NameNode refused to rename it');
  }
  throw error ?? new SqlError(SqlState.ioError, `${failure}: the NameNode refused to rename it`);
}

/** Removes the temporary files that crashed writers left in an HDFS folder. */
async function removeAbandonedFiles(web: WebHdfs, folder: Names, failure: string): Promise<void> {
  for (const { pathSuffix, modificationTime } of (await web.list(folder, failure)) ?? []) {
    const abandoned = isTemporary(pathSuffix) && Date.now() - modificationTime > abandonedAfterMs;
    if (abandoned) await web.delete([...folder, pathSuffix], failure);
  }
}
