import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { DATABASE, OWNER_ROLE } from '../catalog/index.ts';
import { messageOf } from '../columnar/index.ts';
import { type ConsoleServer, startConsole } from './console/index.ts';
import { type Core, startCore } from './core.ts';
import { Scheduler } from './jobs/scheduler.ts';
import { type MetricsServer, startMetrics } from './operations/metrics-server.ts';
import { DEFAULTS, type GatewayOptions } from './options.ts';
import { loadCertificate } from './protocol/index.ts';

export interface Gateway {
  readonly host: string;
  readonly port: number;
  readonly user: string;
  readonly database: string;
  /**
   * The password that was given or generated. It is undefined if the catalog in `dataDir` kept one from an earlier
   * start.
   */
  readonly password: string | undefined;
  readonly metricsPort: number | undefined;
  readonly consolePort: number | undefined;
  /** True if the gateway serves the demo data set, because it was given nothing else to serve. */
  readonly demo: boolean;
  /** The names of the mapped tables when the gateway started, as SQL. */
  readonly tables: readonly string[];
  /** Resolves when the gateway has stopped: with undefined after `close`, or else with the error that stopped it. */
  readonly closed: Promise<Error | undefined>;
  /** Reads `tlsCert` and `tlsKey` again, for new connections. If that fails, it logs why and keeps the old certificate. */
  reloadCertificate(): Promise<void>;
  close(): Promise<void>;
}

const LOOPBACK = /^(127\.|::1$|::ffff:127\.)/;

function listenError(error: unknown, host: string, port: number, flag: string): Error {
  const inUse = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
  const reason = inUse ? `the port is in use. Give another ${flag}, or 0 for a free one.` : messageOf(error);
  return new Error(`could not listen on ${host}:${port}: ${reason}`, { cause: error });
}

/** Tries a port, so that a busy one is reported before PostgreSQL starts and the sources are mapped. */
async function checkPort(host: string, port: number | undefined, flag: string): Promise<void> {
  if (!port) return;
  const server = createServer((socket) => socket.destroy());
  await once(server.listen({ host, port }), 'listening').catch((error) => {
    throw listenError(error, host, port, flag);
  });
  await once(server.close(), 'close');
}

async function tablesOf(core: Core): Promise<string[]> {
  const { rows } = await core.asOwner((owner) => owner.query('SELECT name FROM tsgate.tables ORDER BY 1'));
  return rows.map(({ name }) => name);
}

async function openConsole(options: GatewayOptions, host: string, core: Core): Promise<ConsoleServer | undefined> {
  const wanted = options.console ?? false;
  if (wanted === false || (wanted === 'demo' && !core.demo)) return undefined;
  const listen = (port: number): Promise<ConsoleServer> =>
    startConsole({ host, port, front: core.front, socketFolder: core.catalog.scratch, log: core.log });
  // The console of the demo starts without being asked for. So a busy port must not fail the start, and under --port 0
  // the console takes a free port too.
  if (wanted === 'demo') return listen(options.port === 0 ? 0 : DEFAULTS.consolePort).catch(() => listen(0));
  const port = wanted === true ? DEFAULTS.consolePort : wanted;
  return listen(port).catch((error) => {
    throw listenError(error, host, port, '--console');
  });
}

export async function startGateway(options: GatewayOptions = {}): Promise<Gateway> {
  const { port = DEFAULTS.port, metricsPort } = options;
  // Node would take an empty host to mean every interface, so an empty host gets the default too.
  const host = options.host || DEFAULTS.host;
  const consolePort = options.console === true ? DEFAULTS.consolePort : options.console;
  await checkPort(host, port, '--port');
  await checkPort(host, metricsPort, '--metrics-port');
  await checkPort(host, typeof consolePort === 'number' ? consolePort : undefined, '--console');
  const core = await startCore(options);
  const jobs = new Scheduler(core.catalog, core.log);
  let metrics: MetricsServer | undefined;
  let webConsole: ConsoleServer | undefined;
  let closing = false;
  const close = async (): Promise<void> => {
    closing = true;
    jobs.stop();
    metrics?.close();
    webConsole?.close();
    await core.stop();
  };
  let address: AddressInfo;
  let tables: string[];
  let password = options.password;
  try {
    tables = await tablesOf(core);
    address = await core.front.listen({ host, port }).catch((error) => {
      throw listenError(error, host, port, '--port');
    });
    if (metricsPort !== undefined) {
      metrics = await startMetrics(host, metricsPort, core, jobs.counters).catch((error) => {
        throw listenError(error, host, metricsPort, '--metrics-port');
      });
    }
    webConsole = await openConsole(options, host, core);
    password ??= await core.catalog.generatePassword();
  } catch (error) {
    await close();
    throw error;
  }
  void jobs.run();
  core.watchSources();
  if (!LOOPBACK.test(address.address) && options.tlsCert === undefined) {
    core.log.warn('listening beyond loopback without TLS: queries and results travel unencrypted', {
      host: address.address,
      hint: 'Give --tls-cert and --tls-key.',
    });
  }
  const closed = core.catalog.exited.then(async (reason) => {
    const fault = closing ? undefined : new Error(`the embedded PostgreSQL has stopped: ${reason}`);
    if (fault !== undefined) core.log.error('the embedded PostgreSQL has stopped', { reason });
    await close();
    return fault;
  });
  const reloadCertificate = async (): Promise<void> => {
    if (!options.tlsCert || !options.tlsKey) return;
    try {
      core.front.certificate = await loadCertificate(options.tlsCert, options.tlsKey);
      webConsole?.reloadCertificate();
      core.log.info('reloaded the certificate');
    } catch (error) {
      core.log.error('could not reload the certificate, so the old one stays in use', { error: messageOf(error) });
    }
  };
  return {
    ...{ host: address.address, port: address.port, user: OWNER_ROLE, database: DATABASE, password, tables },
    ...{ metricsPort: metrics?.port, consolePort: webConsole?.port, demo: core.demo, closed, reloadCertificate, close },
  };
}
