import { setMaxListeners } from 'node:events';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { setTimeout } from 'node:timers/promises';
import pLimit from 'p-limit';
import { SqlError, SqlState } from '../../../columnar/index.ts';

/** A request fails if the server sends nothing for this long. */
export const idleTimeoutMs = 30_000;
export const connectTimeoutMs = 10_000;

const maxConcurrency = 16;
const maxAttempts = 6;
const firstPauseMs = 100;
/** Once a request has been failing for this long, it is not retried again. The first retry always happens. */
const retryTimeoutMs = 60_000;

export const httpAgent = new HttpAgent({ keepAlive: true });
export const httpsAgent = new HttpsAgent({ keepAlive: true });

/** An error, such as a timeout or an HTTP 503, after which the request is retried. */
export class TransientError extends SqlError {}

/** Runs a request, retrying transient errors with exponential backoff up to a limit. `attempt` counts from 1. */
export type Requester = <T>(signal: AbortSignal | undefined, work: (attempt: number) => Promise<T>) => Promise<T>;

/** Creates a `Requester` with its own limit on concurrent requests, so that one stalled query does not block others. */
export function createRequester(): Requester {
  const limit = pLimit(maxConcurrency);
  return (signal, work) =>
    limit(async () => {
      if (signal !== undefined) setMaxListeners(0, signal);
      const started = Date.now();
      for (let attempt = 1; ; attempt++) {
        signal?.throwIfAborted();
        try {
          return await work(attempt);
        } catch (error) {
          signal?.throwIfAborted();
          const exhausted = attempt === maxAttempts || (attempt > 1 && Date.now() - started > retryTimeoutMs);
          if (exhausted || !(error instanceof TransientError)) throw error;
        }
        const pause = firstPauseMs * 2 ** (attempt - 1) * (0.5 + Math.random());
        await setTimeout(pause, undefined, { signal }).catch(() => {});
      }
    });
}

export function isTransientStatus(status: number): boolean {
  return [408, 429, 500, 502, 503, 504].includes(status);
}

/**
 * Converts a socket, DNS or TLS error to a `SqlError`. `failure` starts the message, as in `could not read file "x"`.
 */
export function networkError(failure: string, server: string, error: unknown, hint: string): SqlError {
  const { code, message } = error as NodeJS.ErrnoException;
  const more = { detail: `The server is ${server}.`, hint, cause: error };
  const text = `${failure}: ${message || code}`;
  if (/CERT|TLS|SSL|SIGNATURE|EPROTO/.test(code ?? '')) return new SqlError(SqlState.unableToConnect, text, more);
  const unreached = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH)$/.test(code ?? '');
  return new TransientError(unreached ? SqlState.unableToConnect : SqlState.connectionFailure, text, more);
}

export function badResponse(failure: string, cause: string, detail?: string): TransientError {
  return new TransientError(SqlState.connectionFailure, `${failure}: ${cause}`, { detail });
}

/** Reads an HTTP response body, and throws a transient error unless it has exactly `length` bytes. */
export async function readExactly(
  body: AsyncIterable<Uint8Array>,
  length: number,
  failure: string,
): Promise<Uint8Array> {
  const bytes = new Uint8Array(length);
  let received = 0;
  for await (const chunk of body) {
    if (received + chunk.length > length) throw badResponse(failure, 'the response is longer than the range');
    bytes.set(chunk, received);
    received += chunk.length;
  }
  if (received === length) return bytes;
  throw badResponse(failure, 'the response was cut short', `${received} of ${length} bytes arrived.`);
}
