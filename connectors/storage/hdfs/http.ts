import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { pipeline } from 'node:stream/promises';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { badResponse, connectTimeoutMs, httpAgent, httpsAgent, idleTimeoutMs } from '../remote/requests.ts';
import type { Spool } from '../remote/spool.ts';

/**
 * The size limit for a text response. It fits the listing of a million files, the most that an HDFS folder can hold.
 */
const maxTextBytes = 400 << 20;
const uploadChunkBytes = 1 << 20;

/** Sends an HTTP request and resolves when the response headers arrive. The caller must read or destroy the body. */
export function exchange(
  method: string,
  url: URL,
  authorization: string | undefined,
  signal?: AbortSignal,
  content?: Spool,
): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const secure = url.protocol === 'https:';
    const headers = {
      // A NameNode with CSRF protection switched on rejects requests that lack this header.
      'x-xsrf-header': 'tsgate',
      ...(authorization && { authorization }),
      ...(content && { 'content-type': 'application/octet-stream', 'content-length': content.size }),
    };
    const options = { method, headers, signal, agent: secure ? httpsAgent : httpAgent, timeout: connectTimeoutMs };
    const request = (secure ? httpsRequest : httpRequest)(url, options);
    let response: IncomingMessage | undefined;
    request.setTimeout(idleTimeoutMs, () => (response ?? request).destroy(new Error('the server does not answer')));
    request.on('error', reject).on('response', (head) => {
      response = head;
      resolve(head);
    });
    if (content === undefined) request.end();
    else pipeline(content.parts(uploadChunkBytes), request).catch(reject);
  });
}

export async function readText(response: IncomingMessage, failure: string): Promise<string> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    length += chunk.length;
    if (length > maxTextBytes) {
      throw new SqlError(SqlState.programLimitExceeded, `${failure}: the response is over ${maxTextBytes} bytes long`);
    }
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** Reads a response body as JSON. An empty body is returned as an empty object. */
export async function readJson<T extends object>(response: IncomingMessage, failure: string): Promise<Partial<T>> {
  const text = await readText(response, failure);
  try {
    return JSON.parse(text || '{}') ?? {};
  } catch {
    throw badResponse(failure, 'the response is damaged or not from WebHDFS');
  }
}
