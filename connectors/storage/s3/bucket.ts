import type { S3Client } from '@aws-sdk/client-s3';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { badResponse, createRequester, isTransientStatus, networkError, TransientError } from '../remote/requests.ts';
import { clientFor } from './client.ts';
import type { S3Settings } from './settings.ts';

/** The fields that the AWS SDK adds to the errors that it throws. */
interface SdkError extends Error {
  readonly code?: string;
  readonly $metadata?: { readonly httpStatusCode?: number; readonly clockSkewCorrected?: boolean };
  readonly $response?: { readonly statusCode?: number; readonly headers?: Readonly<Record<string, string>> };
}

const transientCodes =
  /^(RequestTimeout|SlowDown|InternalError|ConditionalRequestConflict|OperationAborted|BadDigest)$/;
const loginCodes = /^(InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|InvalidToken|InvalidClientTokenId)$/;
const keysHint =
  'Keys come from the user mapping, or else from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; ' +
  'the server options "profile" and "instance_credentials" use a profile or the role of the machine.';

/** Sends requests about one bucket, with retries, and turns their failures into `SqlError`s. */
export class Bucket {
  readonly name: string;
  readonly settings: S3Settings;
  readonly #client: S3Client;
  readonly #request = createRequester();

  constructor(name: string, settings: S3Settings) {
    this.name = name;
    this.settings = settings;
    this.#client = clientFor(settings);
  }

  locationOf(key: string): string {
    return `s3://${this.name}/${key}`;
  }

  /** Runs an S3 request with retries. `failure` starts the error message, as in `could not read file "x"`. */
  send<T>(failure: string, signal: AbortSignal | undefined, work: (client: S3Client) => Promise<T>): Promise<T> {
    return this.#request(signal, async () => {
      try {
        return await work(this.#client);
      } catch (error) {
        throw error instanceof SqlError ? error : this.#explain(failure, error as SdkError);
      }
    });
  }

  #explain(failure: string, error: SdkError): SqlError {
    const { endpoint, region, keys } = this.settings;
    const status = statusOf(error);
    const fail = (code: string, cause: string, hint?: string, Kind = SqlError) =>
      new Kind(code, `${failure}: ${cause}`, { detail: `S3 answered ${status} ${error.name}.`, hint, cause: error });

    if (error.name === 'CredentialsProviderError') {
      const message = `${failure}: ${typeof keys === 'object' && 'profile' in keys ? `profile "${keys.profile}" gives no credentials` : 'no instance credentials were found'}`;
      return new SqlError(SqlState.invalidAuthorizationSpecification, message, { hint: keysHint, cause: error });
    }
    if (status === undefined || /^E[A-Z]+$/.test(error.code ?? '')) {
      return networkError(failure, endpoint ?? `Amazon S3 in ${region}`, error, 'Check the server option "endpoint".');
    }
    const message = error.message.split('\n')[0].slice(0, 300).replace(/\.$/, '');
    if (isTransientStatus(status) || transientCodes.test(error.name) || error.$metadata?.clockSkewCorrected) {
      return fail(SqlState.connectionFailure, 'the server keeps failing', 'Try again later.', TransientError);
    }
    if (status < 300) return badResponse(failure, 'the response is damaged or not from an S3 server');

    const home = error.$response?.headers?.['x-amz-bucket-region'];
    if (home !== undefined && home !== region && status !== 403 && status !== 404) {
      return fail(SqlState.unableToConnect, `the bucket is in region ${home}`, `Set the server option "region" to it.`);
    }
    if (status < 400) {
      return fail(
        SqlState.unableToConnect,
        'the server points elsewhere',
        'Check the options "region" and "endpoint".',
      );
    }
    if (loginCodes.test(error.name) || status === 401) {
      return fail(SqlState.invalidAuthorizationSpecification, 'the server refused the keys', keysHint);
    }
    if (error.name === 'NoSuchBucket') return fail(SqlState.undefinedFile, `bucket "${this.name}" does not exist`);
    if (status === 507 || /Quota/.test(error.name)) return fail(SqlState.diskFull, 'the store is full');
    if (status === 403 && error.name !== 'InvalidObjectState') {
      const cause = keys === 'anonymous' ? 'access is denied without keys' : 'access is denied';
      return fail(SqlState.insufficientPrivilege, cause, keysHint);
    }
    return fail(SqlState.ioError, message);
  }
}

/** Returns the HTTP status of an AWS SDK error, or of the SDK error that a `SqlError` wraps. */
export function statusOf(error: unknown): number | undefined {
  const sdk = (error instanceof SqlError ? error.cause : error) as SdkError | undefined;
  return sdk?.$metadata?.httpStatusCode ?? sdk?.$response?.statusCode;
}
