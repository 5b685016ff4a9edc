/**
 * Finds out what a store does with `If-None-Match: *`. Amazon S3 refuses such a write if the key exists. Some stores like it
 * reject the header, and others ignore it. Commits work on all three, because their file names are unique. Compaction needs
 * the first kind: two processes that merge the same files choose the same name, and only one of them may succeed.
 */

import { DeleteObjectCommand, HeadObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { LRUCache } from 'lru-cache';
import { SqlError } from '../../../columnar/index.ts';
import { temporaryName } from '../temporary.ts';
import { type Bucket, statusOf } from './bucket.ts';

export type ConditionalWrites = 'heeded' | 'rejected' | 'ignored';

/**
 * How long the gateway remembers whether an S3 store supports conditional writes. The answer expires so that an upgrade
 * of the store is noticed.
 */
const knownForMs = 3_600_000;
const known = new LRUCache<string, ConditionalWrites>({ max: 256, ttl: knownForMs });

function keyOf({ name, settings }: Bucket): string {
  return `${settings.endpoint} ${name}`;
}

/**
 * Returns whether the store honours, rejects or ignores conditional writes (`If-None-Match: *`), as far as earlier
 * requests have shown. No request is sent.
 */
export function knownConditionalWrites(bucket: Bucket): ConditionalWrites | undefined {
  return bucket.settings.endpoint === undefined ? 'heeded' : known.get(keyOf(bucket));
}

/**
 * Returns true if a write failed because the store does not support the header `If-None-Match`, and if so records that
 * the store rejects conditional writes.
 */
export function noteRejection(bucket: Bucket, error: unknown): boolean {
  const { name, message } = (error instanceof SqlError && error.cause instanceof Error ? error.cause : error) as Error;
  const status = statusOf(error);
  const rejected =
    status === 501 || (status === 400 && /NotImplemented|If-None-Match|conditional/i.test(`${name} ${message}`));
  if (rejected) known.set(keyOf(bucket), 'rejected');
  return rejected;
}

export function keyExists(bucket: Bucket, key: string, failure: string): Promise<boolean> {
  return bucket
    .send(failure, undefined, (client) => client.send(new HeadObjectCommand({ Bucket: bucket.name, Key: key })))
    .then(
      () => true,
      (error) => (statusOf(error) === 404 ? false : Promise.reject(error)),
    );
}

/** Writes an empty object in a folder twice, to see whether the second write is refused, and removes the object. */
export async function probeConditionalWrites(bucket: Bucket, folder: readonly string[]): Promise<ConditionalWrites> {
  const earlier = knownConditionalWrites(bucket);
  if (earlier !== undefined) return earlier;
  const object = { Bucket: bucket.name, Key: [...folder, temporaryName('probe')].join('/') };
  const failure = `could not write in folder "${bucket.locationOf(folder.join('/'))}"`;
  const put = (): Promise<unknown> =>
    bucket.send(failure, undefined, (client) =>
      client.send(new PutObjectCommand({ ...object, Body: new Uint8Array(0), IfNoneMatch: '*' })),
    );
  let found: ConditionalWrites = 'ignored';
  try {
    await put();
    await put();
  } catch (error) {
    if (statusOf(error) !== 412 && !noteRejection(bucket, error)) throw error;
    found = statusOf(error) === 412 ? 'heeded' : 'rejected';
  } finally {
    await bucket.send(failure, undefined, (client) => client.send(new DeleteObjectCommand(object))).catch(() => {});
  }
  known.set(keyOf(bucket), found);
  return found;
}
