/** The page's calls to the gateway. The token lives only in this module, so closing the page ends the login. */
import type { Report, ScriptResult, StatementResult } from '../api.ts';

export type Row = StatementResult['rows'][number];

export class CallError extends Error {
  readonly report: Report;
  /** True if the role has to log in again. */
  readonly loggedOut: boolean;

  constructor(report: Report, loggedOut = false) {
    super(report.message);
    this.report = report;
    this.loggedOut = loggedOut;
  }
}

let token = '';

async function call<T>(name: string, body: object, options: RequestInit = {}): Promise<T> {
  const headers = { 'content-type': 'application/json', authorization: `Bearer ${token}` };
  const response = await fetch(`/api/${name}`, { method: 'POST', headers, body: JSON.stringify(body), ...options });
  const answer = await response.json();
  if (!response.ok) throw new CallError(answer.error, response.status === 401);
  return answer;
}

export async function logIn(user: string, password: string): Promise<void> {
  ({ token } = await call<{ token: string }>('login', { user, password }));
}

export async function logOut(): Promise<void> {
  if (token !== '') await call('logout', {}, { keepalive: true }).catch(() => {});
  token = '';
}

/** Runs a script. Aborting the signal drops the request, and the gateway then cancels the statement. */
export function run(sql: string, signal?: AbortSignal): Promise<ScriptResult> {
  return call('query', { sql }, { signal });
}

/** Returns the rows of a query that the page needs for itself, or throws its error. */
export async function rowsOf(sql: string, signal?: AbortSignal): Promise<readonly Row[]> {
  const { result, error } = await run(sql, signal);
  if (error !== undefined) throw new CallError(error);
  return result?.rows ?? [];
}
