import { SqlError, SqlState } from '../../../columnar/index.ts';
import { commitUnknown, duplicateFile, fileExists } from '../errors.ts';
import { badResponse, TransientError } from '../remote/requests.ts';
import type { Spool } from '../remote/spool.ts';
import type { Names } from '../remote/store.ts';
import { abandonedAfterMs, isDueForCleanup, isTemporary, temporaryName } from '../temporary.ts';
import { readJson } from './http.ts';
import { type Call, redirectOf, type WebHdfs } from './webhdfs.ts';

const ignore = (): void => {};

/** Writes a temporary file and renames it: the NameNode does that atomically, and replaces nothing. */
export async function upload(
  web: WebHdfs,
  names: Names,
  location: string,
  content: Spool,
  signal: AbortSignal | undefined,
): Promise<void> {
  const failure = `could not write file "${location}"`;
  const folder = names.slice(0, -1);
  // Each try has a name of its own, since a DataNode may still be writing to that of an earlier one.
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

/** It is not cancelled, since its outcome must be known. */
async function rename(web: WebHdfs, from: Names, to: Names, location: string): Promise<void> {
  const failure = `could not write file "${location}"`;
  // With an option given, the NameNode reports why it refuses, and does not move the file into a folder of that name.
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

  // A try whose answer was lost may have done it. Nothing else takes a fresh temporary away but the loss of its folder.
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

/** Removes the temporaries of writers that have died. */
async function removeAbandonedFiles(web: WebHdfs, folder: Names, failure: string): Promise<void> {
  for (const { pathSuffix, modificationTime } of (await web.list(folder, failure)) ?? []) {
    const abandoned = isTemporary(pathSuffix) && Date.now() - modificationTime > abandonedAfterMs;
    if (abandoned) await web.delete([...folder, pathSuffix], failure);
  }
}
