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

const minPartBytes = 16 << 20;
/** S3's limit. */
const maxParts = 10_000;
/** The metadata by which a writer that lost the answer to its last request knows the object for its own. */
const uploadIdKey = 'tsgate-upload';
const maxUploads = 3;

/** After a conflicting operation on its key, a multipart upload cannot be completed: S3 wants it begun again. */
class Conflict extends SqlError {}

/** Stores an object unless its key is taken. S3 shows an object only once it is whole. */
export async function upload(bucket: Bucket, key: string, content: Spool, signal?: AbortSignal): Promise<void> {
  for (let uploads = 1; ; uploads++) {
    try {
      return await uploadOnce(bucket, key, content, signal);
    } catch (error) {
      if (!(error instanceof Conflict) || uploads === maxUploads) throw error;
    }
  }
}

async function uploadOnce(bucket: Bucket, key: string, content: Spool, signal?: AbortSignal): Promise<void> {
  const location = bucket.locationOf(key);
  const failure = `could not write file "${location}"`;
  const object = { Bucket: bucket.name, Key: key };
  const mark = randomUUID();
  const Metadata = { [uploadIdKey]: mark };

  /** The request that makes the object appear. It is not cancelled, since its outcome must be known. */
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
        // A request whose connection broke may still be at work in the server.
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
    return finish((client) => client.send(new PutObjectCommand({ ...object, ...body, Metadata, IfNoneMatch: '*' })));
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
    const whole = { ...object, UploadId, MultipartUpload: { Parts }, IfNoneMatch: '*' };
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
