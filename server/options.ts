import type { Logger } from '../connectors/contract/index.ts';
import type { LogLevel } from './operations/logger.ts';

/** The flags of `tsgate serve`, in camel case. The environment's `TSGATE_` variables are not read here. */
export interface GatewayOptions {
  /** The sources to serve, each written like a `[NAME=]SOURCE` argument of the command line. */
  readonly sources?: readonly string[] | undefined;
  /** Table or server options for the sources, each written as `[NAME.]KEY=VALUE`. */
  readonly option?: readonly string[] | undefined;
  readonly host?: string | undefined;
  /** The TCP port to listen on. 0 picks a free port. */
  readonly port?: number | undefined;
  readonly dataDir?: string | undefined;
  readonly init?: string | undefined;
  readonly allow?: readonly string[] | undefined;
  readonly tlsCert?: string | undefined;
  readonly tlsKey?: string | undefined;
  readonly readOnly?: boolean | undefined;
  /** The megabytes that a transaction may write to one server. */
  readonly writeLimit?: number | undefined;
  /**
   * The megabytes that scans, groups, caches and uncommitted rows may hold together. Gateways in one process share one
   * budget, which the last to start with this option sets.
   */
  readonly memory?: number | undefined;
  readonly workers?: number | undefined;
  /** The password of the role `tsgate`. If it is omitted, a new catalog gets a random password. */
  readonly password?: string | undefined;
  readonly maxConnections?: number | undefined;
  /** How many seconds a client may take to log in. */
  readonly loginTimeout?: number | undefined;
  readonly slowQueryMs?: number | undefined;
  readonly metricsPort?: number | undefined;
  /**
   * Serves the web console: on this port, or on the default port if it is true. With `demo`, the console is served only
   * with the demo set, and moves to a free port if the default is busy.
   */
  readonly console?: number | boolean | 'demo' | undefined;
  readonly logLevel?: LogLevel | undefined;
  /** A logger that receives the log entries, which otherwise go to standard error. */
  readonly log?: Logger | undefined;
}

export const DEFAULTS = {
  host: '127.0.0.1',
  port: 15432,
  consolePort: 15433,
  maxConnections: 200,
  loginTimeout: 30,
  slowQueryMs: 1000,
  logLevel: 'info',
} as const;
