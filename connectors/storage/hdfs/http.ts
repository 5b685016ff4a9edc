import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { pipeline } from 'node:stream/promises';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { badResponse, connectTimeoutMs, httpAgent, httpsAgent, idleTimeoutMs } from '../remote/requests.ts';
import type { Spool } from '../remote/spool.ts';

/** Room for the listing of a folder of a million files, which is HDFS's own limit. */
const maxTextBytes = 400 << 20;
const uploadChunkBytes = 1 << 20;

/** Resolves once the head of the response is there. The caller must read its body or destroy it. */
export function exchange(method: string, url: URL, signal?: AbortSignal, content?: Spool): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const secure = url.protocol === 'https:';
    const headers = {
      // Passes the NameNode's filter against cross-site requests, where that is on.
      'x-xsrf-header': 'tsgate',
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

/** An empty body gives an empty object. */
export async function readJson<T extends object>(response: IncomingMessage, failure: string): Promise<Partial<T>> {
  const text = await readText(response, failure);
  try {
    return JSON.parse(text || '{}') ?? {};
  } catch {
    throw badResponse(failure, 'the response is damaged or not from WebHDFS');
  }
}
