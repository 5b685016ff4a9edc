import type { Readable } from 'node:stream';
import { DeleteObjectCommand, GetObjectCommand, HeadObjectCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Server } from '../../contract/index.ts';
import type { AllowList } from '../allow-list.ts';
import { fileChanged, fileGone } from '../errors.ts';
import { Glob } from '../glob.ts';
import { badResponse, readExactly } from '../remote/requests.ts';
import type { Spool } from '../remote/spool.ts';
import type { Listing, Names, RemoteStore } from '../remote/store.ts';
import type { FileEntry, RangeReader } from '../storage.ts';
import { Bucket, statusOf } from './bucket.ts';
import { probeConditionalWrites } from './conditional-writes.ts';
import { s3Settings } from './settings.ts';
import { upload } from './upload.ts';

const missing: Listing = { kind: 'missing' };

export function connect(bucket: string, server: Server, allow: AllowList): RemoteStore {
  return new S3Store(new Bucket(bucket, s3Settings(server, allow)));
}

class S3Store implements RemoteStore {
  readonly #bucket: Bucket;

  constructor(bucket: Bucket) {
    this.#bucket = bucket;
  }

  /**
   * Finds out whether a path is an object or a folder (a key prefix). Each check costs a request, so the likelier kind
   * is tried first. Permission either to list or to read is enough.
   */
  async lookUp(names: Names, signal?: AbortSignal): Promise<Listing> {
    const asFolder = () => this.list(names, Glob.everything, signal);
    const asFile = () => this.#head(names.join('/'), signal);
    const withNearby = () => this.#listFile(names, signal);
    if (names.length === 0) return asFolder();
    let denial: unknown;
    for (const probe of /\.ts(file)?$/.test(names[names.length - 1])
      ? [withNearby, asFile, asFolder]
      : [asFolder, asFile]) {
      try {
        const listing = await probe();
        if (listing.kind !== 'missing') return listing;
      } catch (error) {
        if (statusOf(error) !== 403) throw error;
        // A denied HEAD request has no response body, so the error of a denied listing is more informative and is
        // preferred.
        if (denial === undefined || probe !== asFile) denial = error;
      }
    }
    if (denial !== undefined) throw denial;
    return missing;
  }

  async list(names: Names, wanted: Pick<Glob, 'prefix' | 'deep'>, signal?: AbortSignal): Promise<Listing> {
    const folder = names.map((name) => `${name}/`).join('');
    const failure = `could not list folder "${this.#bucket.locationOf(folder)}"`;
    const input = {
      Bucket: this.#bucket.name,
      Prefix: folder + wanted.prefix,
      Delimiter: wanted.deep ? undefined : '/',
    };
    const files: [Names, FileEntry][] = [];
    const folders = new Set<string>();
    const tokens = new Set<string>();
    let exists = names.length === 0;
    let token: string | undefined;
    do {
      const page = await this.#bucket.send(failure, signal, async (client) => {
        const command = new ListObjectsV2Command({ ...input, ContinuationToken: token });
        const page = await client.send(command, { abortSignal: signal });
        const { IsTruncated, NextContinuationToken: next, KeyCount = 0, Contents = [], CommonPrefixes = [] } = page;
        const ends = IsTruncated === false || (IsTruncated === true && !!next && !tokens.has(next));
        if (ends && Contents.length + CommonPrefixes.length >= KeyCount) return page;
        throw badResponse(failure, 'the listing is incomplete');
      });
      for (const { Key = '', Size, LastModified, ETag } of page.Contents ?? []) {
        exists = true;
        // Consoles and Hadoop mark a folder by an empty object whose key ends in a slash.
        if (Key.endsWith('/')) continue;
        files.push([Key.slice(folder.length).split('/'), this.#entry(Key, Size, LastModified, ETag)]);
      }
      for (const { Prefix = '' } of page.CommonPrefixes ?? []) folders.add(Prefix.slice(folder.length, -1));
      token = page.IsTruncated ? page.NextContinuationToken : undefined;
      if (token !== undefined) tokens.add(token);
    } while (token !== undefined);
    return exists || folders.size > 0 ? { kind: 'folder', files, folders: [...folders] } : missing;
  }

  reader(names: Names, file: FileEntry, signal: AbortSignal | undefined): RangeReader['read'] {
    const failure = `could not read file "${file.location}"`;
    const object = { Bucket: this.#bucket.name, Key: names.join('/'), IfMatch: `"${file.version}"` };
    return (offset, length) =>
      this.#bucket.send(failure, signal, async (client) => {
        const range = `${offset}-${offset + length - 1}`;
        const command = new GetObjectCommand({ ...object, Range: `bytes=${range}` });
        const { Body, ETag, ContentRange } = await client.send(command, { abortSignal: signal }).catch((error) => {
          if (error.name === 'NoSuchKey') throw fileGone(file.location);
          throw [412, 416].includes(statusOf(error) ?? 0) ? fileChanged(file.location) : error;
        });
        const body = Body as Readable;
        try {
          // Some servers and caches ignore If-Match and Range, so the response is checked against both.
          if (ETag !== undefined && unquote(ETag) !== file.version) throw fileChanged(file.location);
          const whole = ContentRange === undefined && length === file.size;
          if (!whole && !ContentRange?.startsWith(`bytes ${range}/`)) {
            throw badResponse(failure, 'the server sent another range than was asked for');
          }
          return await readExactly(body, length, failure);
        } catch (error) {
          body.on('error', () => {}).destroy();
          throw error;
        }
      });
  }

  publish(names: Names, content: Spool, signal?: AbortSignal): Promise<void> {
    return upload(this.#bucket, names.join('/'), content, signal);
  }

  async requireExclusiveCreate(folder: Names): Promise<void> {
    if (this.#bucket.settings.singleCompactor) return;
    const found = await probeConditionalWrites(this.#bucket, folder);
    if (found === 'heeded') return;
    throw new SqlError(
      SqlState.featureNotSupported,
      `cannot safely compact "${this.#bucket.locationOf(folder.join('/'))}"`,
      {
        detail: `The store ${found === 'ignored' ? 'ignores' : 'rejects'} If-None-Match, so two processes could merge the same files at once.`,
        hint: "If no other process compacts this folder, give the server option single_compactor 'true'.",
      },
    );
  }

  async remove(names: Names): Promise<void> {
    const object = { Bucket: this.#bucket.name, Key: names.join('/') };
    const failure = `could not remove file "${this.#bucket.locationOf(object.Key)}"`;
    await this.#bucket
      .send(failure, undefined, (client) => client.send(new DeleteObjectCommand(object)))
      .catch((error) => {
        if (statusOf(error) !== 404) throw error;
      });
  }

  /**
   * Looks up an object by listing its key as a prefix. Unlike a HEAD request, this also finds the deletion files beside
   * a TsFile.
   */
  async #listFile(names: Names, signal: AbortSignal | undefined): Promise<Listing> {
    const name = names[names.length - 1];
    const listing = await this.list(names.slice(0, -1), { prefix: name, deep: false }, signal);
    const files = listing.kind === 'folder' ? listing.files : [];
    const file = files.find(([[listed]]) => listed === name)?.[1];
    return file === undefined ? missing : { kind: 'file', file, nearby: files.map(([, entry]) => entry) };
  }

  async #head(key: string, signal: AbortSignal | undefined): Promise<Listing> {
    const command = new HeadObjectCommand({ Bucket: this.#bucket.name, Key: key });
    try {
      const failure = `could not look at "${this.#bucket.locationOf(key)}"`;
      const head = await this.#bucket.send(failure, signal, (client) => client.send(command, { abortSignal: signal }));
      return { kind: 'file', file: this.#entry(key, head.ContentLength, head.LastModified, head.ETag) };
    } catch (error) {
      if (statusOf(error) === 404) return missing;
      throw error;
    }
  }

  #entry(key: string, size?: number, modified?: Date, etag?: string): FileEntry {
    const location = this.#bucket.locationOf(key);
    if (size !== undefined && etag)
      return { location, size, modified: modified?.getTime() ?? 0, version: unquote(etag) };
    throw new SqlError(SqlState.ioError, `could not look at "${location}": the server gave no size or ETag`);
  }
}

function unquote(etag: string): string {
  return etag.replace(/^(W\/)?"|"$/g, '');
}
