/** Answers the console's HTTP requests: the page's files, and the three calls that log in, run SQL and log out. */
import { randomBytes } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { SqlState } from '../../columnar/index.ts';
import type { Front } from '../protocol/index.ts';
import type { Report } from './api.ts';
import { type Assets, loadAssets } from './assets.ts';
import { dialerFor } from './dial.ts';
import { Login, reportOf } from './login.ts';
import { Logins } from './logins.ts';
import { isOwnHost, isOwnOrigin } from './origin.ts';

const MAX_LOGIN_BYTES = 4096;
const MAX_SQL_BYTES = 1_000_000;
const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
};

class Refusal extends Error {
  readonly status: number;
  readonly report: Report;

  constructor(status: number, code: string, message: string, hint?: string) {
    super(message);
    this.status = status;
    this.report = { severity: 'ERROR', code, message, hint };
  }
}

/** Reads a JSON object, and returns the named members, which must be strings without a NUL character. */
async function readStrings(request: IncomingMessage, maxBytes: number, ...names: string[]): Promise<string[]> {
  if (!(Number(request.headers['content-length']) <= maxBytes)) {
    throw new Refusal(413, SqlState.programLimitExceeded, `a request must state a length of at most ${maxBytes} bytes`);
  }
  const text = Buffer.concat(await request.toArray()).toString();
  try {
    const body = JSON.parse(text);
    const values: unknown[] = names.map((name) => body[name]);
    if (values.every((value): value is string => typeof value === 'string' && !value.includes('\0'))) return values;
  } catch {
    // The JSON parser's error is dropped, because it quotes the request, which may hold a password. A general error is
    // thrown below instead.
  }
  throw new Refusal(400, '08P01', `the request must be a JSON object with the string members ${names.join(' and ')}`);
}

export class Routes {
  readonly #front: Front;
  readonly #host: string;
  readonly #socketFolder: string;
  readonly #logins = new Logins();
  #assets: Promise<Assets> | undefined;

  constructor(front: Front, host: string, socketFolder: string) {
    this.#front = front;
    this.#host = host;
    this.#socketFolder = socketFolder;
  }

  async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const json = (status: number, body: unknown): void =>
      void response.writeHead(status, { ...HEADERS, 'content-type': 'application/json' }).end(JSON.stringify(body));
    try {
      const { certificate } = this.#front;
      if (!isOwnHost(request, this.#host, certificate?.x509)) {
        const hint = 'Use its IP address, the name given as --host, or a name in its certificate.';
        throw new Refusal(403, '28000', 'the console does not answer to this host name', hint);
      }
      const path = request.url?.split('?')[0] ?? '';
      if (request.method === 'GET' || request.method === 'HEAD') return await this.#sendFile(path, response);
      if (request.method !== 'POST' || !isOwnOrigin(request, certificate ? 'https' : 'http')) {
        throw new Refusal(403, '28000', "only the console's own page may call it");
      }
      json(200, await this.#call(path, request, response));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (!request.complete) response.setHeader('connection', 'close');
      json(error.status, { error: error.report });
    }
  }

  async #sendFile(path: string, response: ServerResponse): Promise<void> {
    this.#assets ??= loadAssets();
    const assets = await this.#assets;
    if (path === '/') {
      const { html, policy } = assets.page(randomBytes(16).toString('hex'));
      const headers = { ...HEADERS, 'content-type': 'text/html; charset=utf-8', 'content-security-policy': policy };
      return void response.writeHead(200, headers).end(html);
    }
    const file = assets.files.get(path);
    if (file === undefined) throw new Refusal(404, '58P01', 'the console has no such file');
    response.writeHead(200, { ...HEADERS, 'content-type': file.type }).end(file.body);
  }

  async #call(path: string, request: IncomingMessage, response: ServerResponse): Promise<object> {
    const gone = new AbortController();
    response.once('close', () => gone.abort());
    if (path === '/api/login') return this.#logIn(request, gone.signal);
    const token = request.headers.authorization?.replace(/^Bearer /, '') ?? '';
    const answer = await this.#logins.use(token, async (login) => {
      if (path === '/api/logout') return login.close().then(() => ({}));
      if (path !== '/api/query') throw new Refusal(404, '58P01', 'the console has no such call');
      const [sql] = await readStrings(request, MAX_SQL_BYTES, 'sql');
      return login.run(sql, gone.signal);
    });
    if (answer === undefined) throw new Refusal(401, '08003', 'the connection has ended', 'Log in again.');
    return answer;
  }

  async #logIn(request: IncomingMessage, gone: AbortSignal): Promise<object> {
    const [user, password] = await readStrings(request, MAX_LOGIN_BYTES, 'user', 'password');
    if (user === '' || password === '') throw new Refusal(401, '28P01', 'a role and its password are required');
    const dial = dialerFor(this.#front, this.#socketFolder, request.socket.remoteAddress ?? 'local');
    const login = await Login.open(dial, user, password).catch((error) => {
      const { code, message, hint } = reportOf(error);
      throw new Refusal(401, code, message, hint);
    });
    if (gone.aborted) await login.close();
    return { token: this.#logins.add(login) };
  }
}
