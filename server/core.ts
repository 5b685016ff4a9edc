/**
 * Starts and connects the gateway's parts. The result listens only on a private socket; `gateway.ts` adds the TCP port.
 */
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { type Catalog, startCatalog } from '../catalog/index.ts';
import { setMemoryLimit } from '../columnar/index.ts';
import type { Connector, Logger } from '../connectors/contract/index.ts';
import { openStorage } from '../connectors/storage/index.ts';
import { writeDemoSet } from '../connectors/tsfile/demo.ts';
import { createConnectors } from './connectors.ts';
import { Evaluator, ScanLog, startEndpoint } from './fdw/index.ts';
import { knownNames } from './known-names.ts';
import { jsonLogger } from './operations/logger.ts';
import { DEFAULTS, type GatewayOptions } from './options.ts';
import { Front, loadCertificate } from './protocol/index.ts';
import { Sessions } from './session/index.ts';
import { readInitFile, runInitFile } from './setup/init-file.ts';
import { SourceMapper } from './setup/map-sources.ts';
import { parseSource } from './setup/source-argument.ts';
import { withOptions } from './setup/source-options.ts';
import { runWarmUpQueries } from './setup/warm-up.ts';
import { parseSql } from './sql/index.ts';
import { releaseUnusedSubscriptions } from './subscriptions.ts';

/**
 * How many PostgreSQL connections are reserved, beyond the clients' limit, for the evaluator, the owner and the gateway itself.
 */
const OWN_CONNECTIONS = 120;

export interface Core {
  readonly catalog: Catalog;
  readonly connectors: readonly Connector[];
  readonly front: Front;
  readonly scans: ScanLog;
  readonly log: Logger;
  /** True if the gateway serves the demo data set, because it was given nothing else to serve. */
  readonly demo: boolean;
  /** Runs some work on a connection that acts as the owner. */
  asOwner<T>(work: (owner: pg.Client) => Promise<T>): Promise<T>;
  /** Starts to add the sources' new tables and columns as they appear. */
  watchSources(): void;
  stop(): Promise<void>;
}

export async function startCore(options: GatewayOptions): Promise<Core> {
  const log = options.log ?? jsonLogger(options.logLevel ?? DEFAULTS.logLevel);
  const { tlsCert, tlsKey, init, dataDir, maxConnections = DEFAULTS.maxConnections } = options;
  if ((tlsCert === undefined) !== (tlsKey === undefined)) throw new Error('TLS needs both --tls-cert and --tls-key');
  if (options.password === '') throw new Error('the password cannot be empty');
  if (options.memory !== undefined) setMemoryLimit(options.memory * 2 ** 20);
  const certificate = tlsCert && tlsKey ? await loadCertificate(tlsCert, tlsKey) : undefined;
  const script = init === undefined ? undefined : await readInitFile(init, process.env);

  const allow = [...(options.allow ?? [])];
  const connectors = createConnectors(allow, options.workers ?? availableParallelism(), log);
  const parsed = (options.sources ?? []).map((argument) => parseSource(argument, connectors));
  const sources = withOptions(parsed, options.option ?? [], connectors);
  const unconfined = sources.length === 0 && allow.length === 0;
  const demo = unconfined && init === undefined && dataDir === undefined;
  if (unconfined) allow.push(process.cwd());
  allow.push(...sources.flatMap(({ address }) => address.options.path ?? []));
  // Opening a storage validates the allow list, so an entry that is neither a path nor a URL fails the start.
  openStorage('.', { allow, server: { options: {}, credentials: { user: undefined, password: undefined } } });

  const undo: (() => Promise<unknown>)[] = [];
  let stopped: Promise<void> | undefined;
  const stop = (): Promise<void> => {
    stopped ??= (async () => {
      for (const step of undo.reverse())
        await step().catch((error) => log.warn('could not stop cleanly', { error: String(error) }));
    })();
    return stopped;
  };
  const starting = new AbortController();
  // Connectors prepare their sources while PostgreSQL starts. An error is only logged here, because it is reported
  // later, when the source's tables are mapped.
  const prepared = sources.map(({ wrapper, address }) =>
    connectors
      .find(({ name }) => name === wrapper)
      ?.prepare?.(address, { signal: starting.signal, warn() {} })
      .catch((error) => log.debug('could not prepare a source', { error: String(error) })),
  );
  try {
    // The parser loads while PostgreSQL starts, and the evaluator connects while the sources are mapped.
    parseSql('SELECT 1').catch(() => {});
    const catalog = await startCatalog({
      ...{ dataDir, connectors, log, ownerPassword: options.password },
      maxConnections: maxConnections + OWN_CONNECTIONS,
    });
    undo.push(() => catalog.stop());
    undo.push(() => Promise.all(connectors.map((connector) => connector.close())));
    const sessions = new Sessions(log, async () => {
      if (stopped !== undefined) return;
      await releaseUnusedSubscriptions(connectors, asOwner).catch((error) =>
        log.warn('could not end the subscriptions of dropped tables', { error: String(error) }),
      );
    });
    const scans = new ScanLog(log);
    const evaluator = new Evaluator(catalog.evaluatorLogin);
    undo.push(() => evaluator.close());
    evaluator.aggregateNames().catch(() => {});
    const { scratch, postgresSocket, scramSecret, withOwnPassword } = catalog;
    const { readOnly = false, writeLimit } = options;
    const services = { connectors, sessions, evaluator, scans, scratch, readOnly, writeLimit, log };
    const endpoint = await startEndpoint(catalog.endpointSocket, services);
    undo.push(() => endpoint.close());
    await catalog.openEndpoint();

    const { listNames, close: closeNames } = knownNames(catalog);
    undo.push(closeNames);
    const front = new Front({
      listNames,
      ...{ postgresSocket, sessions, certificate, scramSecret, withOwnPassword, maxConnections, log },
      loginTimeoutMs: 1000 * (options.loginTimeout ?? DEFAULTS.loginTimeout),
      slowQueryMs: options.slowQueryMs ?? DEFAULTS.slowQueryMs,
    });
    undo.push(() => front.close());
    await front.listen({ path: catalog.localSocket });
    const asOwner = async <T>(work: (owner: pg.Client) => Promise<T>): Promise<T> => {
      const owner = new pg.Client(catalog.localLogin).on('error', () => {});
      await owner.connect();
      return work(owner).finally(() => owner.end());
    };

    if (demo) {
      const folder = join(scratch, 'demo');
      await writeDemoSet(folder);
      allow.push(folder);
      sources.push(parseSource(folder, connectors));
    }
    const mapper = new SourceMapper({
      connectors,
      log,
      asOwner,
      allow: (glob) => allow.includes(glob) || allow.push(glob),
    });
    undo.push(() => mapper.stop());
    if (sources.length > 0) await asOwner((owner) => mapper.start(owner, sources));
    if (script !== undefined) await asOwner((owner) => runInitFile(owner, script, mapper.created, log));
    if ((await Promise.all(prepared)).includes(true)) await asOwner(runWarmUpQueries);
    return { catalog, connectors, front, scans, log, demo, asOwner, stop, watchSources: () => mapper.watch() };
  } catch (error) {
    starting.abort();
    await stop();
    throw error;
  }
}
