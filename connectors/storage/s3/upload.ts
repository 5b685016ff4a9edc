import { createHash, randomUUID } from 'node:crypto';
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  HeadObjectCommand,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { commitUnknown, fileExists } from '../errors.ts';
import { TransientError } from '../remote/requests.ts';
import type { Spool } from '../remote/spool.ts';
import { type Bucket, statusOf } from './bucket.ts';
import { keyExists, knownConditionalWrites, noteRejection } from './conditional-writes.ts';

const minPartBytes = 16 << 20;
/** The most parts that S3 allows in a multipart upload. */
const maxParts = 10_000;
/**
 * The object metadata key that holds a random id for the upload. If the final response is lost, the writer reads the id
 * back to tell whether the stored object is its own.
 */
const uploadIdKey = 'tsgate-upload';
const maxUploads = 3;

/**
 * Thrown when another operation on the same key has invalidated a multipart upload. S3 then requires the upload to
 * start over.
 */
class Conflict extends SqlError {}

/**
 * Uploads an object, and fails if its key exists. The upload is atomic, because S3 shows only complete objects. A store
 * without conditional writes cannot refuse a key that another process writes at the same moment.
 */
export async function upload(bucket: Bucket, key: string, content: Spool, signal?: AbortSignal): Promise<void> {
  for (let uploads = 1; ; uploads++) {
    const conditional = (knownConditionalWrites(bucket) ?? 'heeded') === 'heeded';
    try {
      return await uploadOnce(bucket, key, content, conditional, signal);
    } catch (error) {
      const startsOver = error instanceof Conflict || (conditional && noteRejection(bucket, error));
      if (!startsOver || uploads === maxUploads) throw error;
    }
  }
}

async function uploadOnce(
  bucket: Bucket,
  key: string,
  content: Spool,
  conditional: boolean,
  signal?: AbortSignal,
): Promise<void> {
  const location = bucket.locationOf(key);
  const failure = `could not write file "${location}"`;
  const object = { Bucket: bucket.name, Key: key };
  const IfNoneMatch = conditional ? '*' : undefined;
  if (!conditional && (await keyExists(bucket, key, failure))) throw fileExists(location);
  const mark = randomUUID();
  const Metadata = { [uploadIdKey]: mark };

  /**
   * Sends the final request, which makes the object visible. The request cannot be cancelled, because the caller must
   * learn whether the file was committed.
   */
  const finish = async (work: (client: S3Client) => Promise<unknown>): Promise<void> => {
    signal?.throwIfAborted();
    let tries = 0;
    let mayHaveArrived = false;
    try {
      await bucket.send(failure, undefined, (client) => {
        tries++;
        return work(client).catch((error) => {
          mayHaveArrived ||= error.syscall !== 'connect' && error.syscall !== 'getaddrinfo';
          throw error;
        });
      });
    } catch (error) {
      if (tries > 1 && mayHaveArrived) {
        const stored = await bucket
          .send(failure, undefined, (client) => client.send(new HeadObjectCommand(object)))
          .catch((cause) => {
            if (statusOf(cause) !== 404) throw commitUnknown(location, error);
          });
        if (stored?.Metadata?.[uploadIdKey] === mark) return;
        // The server may still be processing a request whose connection broke, so the object could yet appear.
        const unanswered = error instanceof TransientError && statusOf(error) === undefined;
        if (stored === undefined && unanswered && error.code !== SqlState.unableToConnect) {
          throw commitUnknown(location, error);
        }
      }
      throw statusOf(error) === 412 ? fileExists(location) : error;
    }
  };

  if (content.size <= minPartBytes) {
    const body = checked(await content.read(0, content.size));
    return finish((client) => client.send(new PutObjectCommand({ ...object, ...body, Metadata, IfNoneMatch })));
  }

  const options = { abortSignal: signal };
  const { UploadId } = await bucket.send(failure, signal, (client) =>
    client.send(new CreateMultipartUploadCommand({ ...object, Metadata })),
  );
  try {
    const Parts: CompletedPart[] = [];
    for await (const bytes of content.parts(Math.max(minPartBytes, Math.ceil(content.size / maxParts)))) {
      const part = { ...object, ...checked(bytes), UploadId, PartNumber: Parts.length + 1 };
      const { ETag } = await bucket.send(failure, signal, (client) =>
        client.send(new UploadPartCommand(part), options),
      );
      Parts.push({ ETag, PartNumber: part.PartNumber });
    }
    const whole = { ...object, UploadId, MultipartUpload: { Parts }, IfNoneMatch };
    await finish((client) =>
      client.send(new CompleteMultipartUploadCommand(whole)).catch((error) => {
        if (error.name !== 'ConditionalRequestConflict') throw error;
        throw new Conflict(SqlState.serializationFailure, `${failure}: others keep changing its key`);
      }),
    );
  } catch (error) {
    await bucket
      .send(failure, undefined, (client) => client.send(new AbortMultipartUploadCommand({ ...object, UploadId })))
      .catch(() => {});
    throw error;
  }
}

function checked(bytes: Uint8Array): { Body: Uint8Array; ContentMD5: string } {
  return { Body: bytes, ContentMD5: createHash('md5').update(bytes).digest('base64') };
}
