import { setMaxListeners } from 'node:events';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { setTimeout } from 'node:timers/promises';
import pLimit from 'p-limit';
import { SqlError, SqlState } from '../../../columnar/index.ts';

/** A server that sends nothing for this long has failed. */
export const idleTimeoutMs = 30_000;
export const connectTimeoutMs = 10_000;

const maxConcurrency = 16;
const maxAttempts = 6;
const firstPauseMs = 100;
/** After this long a request is not tried a third time. */
const retryTimeoutMs = 60_000;

export const httpAgent = new HttpAgent({ keepAlive: true });
export const httpsAgent = new HttpsAgent({ keepAlive: true });

/** A failure that a later try may not meet. */
export class TransientError extends SqlError {}

/** Runs a request until it succeeds, fails for good or runs out of tries. `attempt` counts from 1. */
export type Requester = <T>(signal: AbortSignal | undefined, work: (attempt: number) => Promise<T>) => Promise<T>;

/** Each requester bounds its own concurrency, so that one stalled query holds up no other. */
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

/** For an error of the connection itself. `failure` says what could not be done. */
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

/** Reads a body that must hold exactly `length` bytes. */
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
