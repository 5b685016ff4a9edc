import type { Logger } from '../../connectors/contract/index.ts';
import type { Sessions } from '../session/index.ts';
import type { Certificate } from './login/certificate.ts';

export interface FrontSettings {
  readonly postgresSocket: string;
  readonly sessions: Sessions;
  /** If a certificate is given, clients must use TLS. */
  readonly certificate: Certificate | undefined;
  /** Returns a role's stored SCRAM secret (`pg_authid.rolpassword`), which channel binding needs. */
  scramSecret(role: string): Promise<string | undefined>;
  readonly maxConnections: number;
  readonly loginTimeoutMs: number;
  readonly slowQueryMs: number;
  readonly log: Logger;
}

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
  statementSeconds: number;
}
