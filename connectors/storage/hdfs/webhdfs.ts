import type { IncomingMessage } from 'node:http';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { badResponse, createRequester, networkError, TransientError } from '../remote/requests.ts';
import type { Spool } from '../remote/spool.ts';
import type { Names } from '../remote/store.ts';
import { exchange, readJson } from './http.ts';
import { addressHint, errorFromResponse } from './response-errors.ts';
import type { HdfsSettings } from './settings.ts';

/** One operation of the WebHDFS REST API. */
export interface Call {
  readonly method: 'GET' | 'PUT' | 'DELETE';
  readonly names: Names;
  readonly query: Readonly<Record<string, string | number>>;
  /** The start of the error message if the call fails, such as `could not read file "x"`. */
  readonly failure: string;
  readonly signal?: AbortSignal | undefined;
}

export interface FileStatus {
  readonly pathSuffix: string;
  readonly type: 'FILE' | 'DIRECTORY' | 'SYMLINK';
  readonly length: number;
  readonly modificationTime: number;
  readonly fileId?: number;
}

type Consumer<T> = (response: IncomingMessage) => Promise<T>;

const dataNodeHint = 'The gateway must be able to reach each DataNode under the name that the NameNode gives for it.';

/** The NameNodes whose last response was a transient error, which is how a standby responds. They are tried last. */
const failing = new Set<string>();

export class WebHdfs {
  readonly retry = createRequester();
  readonly #settings: HdfsSettings;

  constructor(settings: HdfsSettings) {
    this.#settings = settings;
  }

  /** Makes one attempt at a call, trying each NameNode in turn until the active one answers. */
  async askNameNode<T>(call: Call, consume: Consumer<T>): Promise<T> {
    const { nameNodes, user, delegationToken } = this.#settings;
    const path = call.names.map(encodeURIComponent).join('/');
    const query = Object.entries({
      ...call.query,
      ...(delegationToken ? { delegation: delegationToken } : { 'user.name': user }),
    })
      .map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
      .join('&');
    let fault: TransientError | undefined;
    for (const base of nameNodes.toSorted((a, b) => Number(failing.has(a)) - Number(failing.has(b)))) {
      try {
        const result = await this.#send(call, new URL(`${base}/webhdfs/v1/${path}?${query}`), addressHint, consume);
        failing.delete(base);
        return result;
      } catch (error) {
        if (!(error instanceof TransientError) || call.signal?.aborted) throw error;
        failing.add(base);
        // Prefer the active NameNode's error, which says more than another NameNode being down or on standby.
        if (fault === undefined || fault.code === SqlState.unableToConnect) fault = error;
      }
    }
    throw fault;
  }

  /** Makes one attempt at a call, at the DataNode URL to which a NameNode redirected. */
  askDataNode<T>(call: Call, url: URL, consume: Consumer<T>, content?: Spool): Promise<T> {
    const direct: Consumer<T> = async (response) => {
      if (isRedirect(response)) throw badResponse(call.failure, 'the DataNode points elsewhere');
      return consume(response);
    };
    return this.#send(call, url, dataNodeHint, direct, content);
  }

  /**
   * Runs a call with retries and returns what `pick` extracts from the JSON response. A response that lacks that part
   * is retried. Returns undefined if the path does not exist.
   */
  async get<J extends object, T>(call: Call, pick: (json: Partial<J>) => T | undefined): Promise<T | undefined> {
    const consume: Consumer<T> = async (response) => {
      const part = pick(await readJson<J>(response, call.failure));
      if (part === undefined) throw badResponse(call.failure, 'the response is damaged or not from WebHDFS');
      return part;
    };
    try {
      return await this.retry(call.signal, () => this.askNameNode(call, consume));
    } catch (error) {
      if (isNotFound(error)) return undefined;
      throw error;
    }
  }

  status(names: Names, failure: string, signal?: AbortSignal): Promise<FileStatus | undefined> {
    const call: Call = { method: 'GET', names, query: { op: 'GETFILESTATUS' }, failure, signal };
    return this.get(call, (json: { FileStatus?: FileStatus }) => json.FileStatus);
  }

  /**
   * Lists a folder in one request. The NameNode pages through a large folder internally and streams a single response.
   */
  list(names: Names, failure: string, signal?: AbortSignal): Promise<FileStatus[] | undefined> {
    const call: Call = { method: 'GET', names, query: { op: 'LISTSTATUS' }, failure, signal };
    return this.get(call, (json: { FileStatuses?: { FileStatus?: FileStatus[] } }) => json.FileStatuses?.FileStatus);
  }

  async delete(names: Names, failure: string): Promise<void> {
    const call: Call = { method: 'DELETE', names, query: { op: 'DELETE', recursive: 'false' }, failure };
    await this.get(call, (json: { boolean?: boolean }) => json.boolean);
  }

  /** The password goes only to the configured addresses. Knox redirects to itself, but a NameNode redirects to other hosts. */
  async #send<T>(call: Call, url: URL, hint: string, consume: Consumer<T>, content?: Spool): Promise<T> {
    const { nameNodes, user, password, delegationToken } = this.#settings;
    const isConfigured = nameNodes.some((base) => new URL(base).origin === url.origin);
    const basic =
      password && isConfigured ? `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}` : undefined;
    const secrets = [password, delegationToken].flatMap((secret) =>
      secret ? [secret, encodeURIComponent(secret)] : [],
    );
    let response: IncomingMessage | undefined;
    try {
      response = await exchange(call.method, url, basic, call.signal, content);
      const accepted = response.statusCode === 200 || response.statusCode === 201 || isRedirect(response);
      if (!accepted) throw await errorFromResponse(response, call.failure, url.origin, secrets);
      return await consume(response);
    } catch (error) {
      response?.destroy();
      throw error instanceof SqlError ? error : networkError(call.failure, url.origin, error, hint);
    }
  }
}

export function isNotFound(error: unknown): boolean {
  return error instanceof SqlError && error.code === SqlState.undefinedFile;
}

export function isRedirect(response: IncomingMessage): boolean {
  return response.statusCode === 307;
}

/** Returns the DataNode URL from a NameNode's redirect response. */
export async function redirectOf(response: IncomingMessage, failure: string): Promise<URL> {
  await readJson(response, failure).catch(() => {});
  const { location = '' } = response.headers;
  if (isRedirect(response) && /^https?:/.test(location) && URL.canParse(location)) return new URL(location);
  throw badResponse(failure, 'the NameNode named no DataNode');
}
