import type { Logger } from '../../connectors/contract/index.ts';
import type { Sessions } from '../session/index.ts';
import type { Certificate } from './login/certificate.ts';

export interface FrontSettings {
  readonly postgresSocket: string;
  readonly sessions: Sessions;
  /** With one, TLS is required. */
  readonly certificate: Certificate | undefined;
  /** A role's `rolpassword`, which channel binding needs. */
  scramSecret(role: string): Promise<string | undefined>;
  readonly maxConnections: number;
  readonly loginTimeoutMs: number;
  readonly slowQueryMs: number;
  readonly log: Logger;
}

/** Since the start, but for `connections`. */
export interface FrontCounters {
  connections: number;
  logins: number;
  failedLogins: number;
  refusedConnections: number;
  statements: number;
  failedStatements: number;
  slowStatements: number;
  optimizerFaults: number;
  statementSeconds: number;
}
