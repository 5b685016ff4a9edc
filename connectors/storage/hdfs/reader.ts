import type { IncomingMessage } from 'node:http';
import { fileChanged, fileGone } from '../errors.ts';
import { readExactly } from '../remote/requests.ts';
import type { Names } from '../remote/store.ts';
import type { FileEntry, RangeReader } from '../storage.ts';
import { type Call, type FileStatus, isNotFound, isRedirect, redirectOf, type WebHdfs } from './webhdfs.ts';

/**
 * The default HDFS block size. DataNode addresses are remembered per block, because a DataNode serves any byte range
 * but has only certain blocks on its own disk.
 */
const blockBytes = 128 << 20;

export function versionOf(status: FileStatus): string {
  return `${status.fileId ?? 0}-${status.length}-${status.modificationTime}`;
}

export function hdfsReader(
  web: WebHdfs,
  names: Names,
  file: FileEntry,
  signal: AbortSignal | undefined,
  mayGrow: boolean,
): RangeReader['read'] {
  const failure = `could not read file "${file.location}"`;
  const dataNodes = new Map<number, URL>();

  const readRange = async (offset: number, length: number, attempt: number): Promise<Uint8Array> => {
    const call: Call = { method: 'GET', names, query: { op: 'OPEN', offset, length }, failure, signal };
    const consume = (response: IncomingMessage) => readExactly(response, length, failure);
    const block = Math.floor(offset / blockBytes);
    const known = attempt === 1 ? dataNodes.get(block) : undefined;
    // A NameNode redirects the read to a DataNode, whereas an HttpFS proxy returns the bytes directly.
    const answer =
      known ??
      (await web.askNameNode<URL | Uint8Array>(call, (response) =>
        isRedirect(response) ? redirectOf(response, failure) : consume(response),
      ));
    if (!(answer instanceof URL)) return answer;
    if (known === undefined) {
      if (answer.searchParams.has('offset') && answer.searchParams.has('length')) dataNodes.set(block, answer);
      return web.askDataNode(call, answer, consume);
    }
    const url = new URL(known);
    url.search = url.search.replace(/([?&]offset=)\d+/, `$1${offset}`).replace(/([?&]length=)\d+/, `$1${length}`);
    return web.askDataNode(call, url, consume);
  };

  // WebHDFS has no conditional read, so the file's status is checked after each read to detect a change. Reads that
  // finish together share one status request.
  const checkVersion = coalesced(async () => {
    const now = await web.status(names, failure, signal);
    if (now === undefined) throw fileGone(file.location);
    const grown = mayGrow && file.version.startsWith(`${now.fileId}-`) && now.length >= file.size;
    if (!grown && versionOf(now) !== file.version) throw fileChanged(file.location);
  });

  return async (offset, length) => {
    const bytes = await web
      .retry(signal, (attempt) => readRange(offset, length, attempt))
      .catch(async (error) => {
        if (isNotFound(error)) throw fileGone(file.location);
        // An out-of-range error most likely means that a shorter file has replaced this one, so check for that first.
        if (/cut short|Offset=|after EOF/.test(error.message)) await checkVersion();
        throw error;
      });
    await checkVersion();
    return bytes;
  };
}

/**
 * Wraps `work` so that concurrent callers share a run. Each call waits for a run that starts after the call, so all
 * calls made during one run share the next run.
 */
function coalesced(work: () => Promise<void>): () => Promise<void> {
  let running: Promise<unknown> = Promise.resolve();
  let next: Promise<void> | undefined;
  return () => {
    if (next !== undefined) return next;
    next = running.then(() => {
      next = undefined;
      return work();
    });
    running = next.catch(() => {});
    return next;
  };
}
