import type { Logger } from '../../connectors/contract/index.ts';
import type { Sessions } from '../session/index.ts';
import type { Certificate } from './login/certificate.ts';
import type { ListNames } from './name-hints.ts';

export interface FrontSettings {
  readonly postgresSocket: string;
  readonly sessions: Sessions;
  /** If a certificate is given, clients must use TLS. */
  readonly certificate: Certificate | undefined;
  /** Returns a role's stored SCRAM secret (`pg_authid.rolpassword`), which channel binding needs. */
  scramSecret(role: string): Promise<string | undefined>;
  /** Runs some work at a time when the role has its own password, and not the one-time password of a job. */
  withOwnPassword<T>(role: string, work: () => Promise<T>): Promise<T>;
  readonly listNames: ListNames;
  readonly maxConnections: number;
  readonly loginTimeoutMs: number;
  readonly slowQueryMs: number;
  readonly log: Logger;
}

/** The upper bounds, in seconds, of the buckets in the histogram of statement times. */
export const DURATION_BOUNDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300];

/** Totals since the gateway started, except for `connections`, which is the number of clients connected now. */
export interface FrontCounters {
  connections: number;
  logins: number;
  failedLogins: number;
  refusedConnections: number;
  statements: number;
  failedStatements: number;
  slowStatements: number;
  optimizerFaults: number;
  /** The statements that ran as written because rewriting them passed the optimizer's budget. */
  optimizerOverruns: number;
  statementSeconds: number;
  /** For each of `DURATION_BOUNDS`, the statements that took at most that long. */
  readonly statementsByDuration: number[];
}
