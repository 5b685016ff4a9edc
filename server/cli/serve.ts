import { isIPv6 } from 'node:net';
import { type Gateway, startGateway } from '../gateway.ts';
import type { GatewayOptions } from '../options.ts';

const TABLES_SHOWN = 12;

function listOf(tables: readonly string[]): string {
  // Table names come from the source and may hold control characters, which must not reach the terminal.
  const shown = tables
    .slice(0, TABLES_SHOWN)
    .join(', ')
    .replaceAll(/\p{Cc}/gu, '?');
  return tables.length > TABLES_SHOWN
    ? `${shown} and ${tables.length - TABLES_SHOWN} more (TABLE tsgate.tables)`
    : shown;
}

function welcome(
  { host, port, user, database, password, metricsPort, consolePort, demo, tables }: Gateway,
  options: GatewayOptions,
): string {
  const bracketed = (name: string): string => (isIPv6(name) ? `[${name}]` : name);
  const reachable = bracketed(host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host);
  const generated = options.password === undefined ? password : undefined;
  const fromEnvironment = options.password === undefined ? '' : 'PGPASSWORD="$TSGATE_PASSWORD" ';
  const lines = [
    `listening on ${bracketed(host)}:${port}`,
    `${fromEnvironment}psql postgresql://${user}${generated ? `:${generated}` : ''}@${reachable}:${port}/${database}`,
    ...(consolePort === undefined
      ? []
      : [`console at ${options.tlsCert ? 'https' : 'http'}://${reachable}:${consolePort}/`]),
    ...(generated ? ['The password in the psql line is shown only once. TSGATE_PASSWORD sets another.'] : []),
    ...(metricsPort === undefined ? [] : [`metrics at http://${reachable}:${metricsPort}/metrics`]),
    ...(tables.length === 0 ? [] : [`tables: ${listOf(tables)}`]),
    ...(demo ? ['This is the demo set. Try: SELECT device, avg(current) FROM meters GROUP BY 1 ORDER BY 1;'] : []),
  ];
  return `${lines.join('\n')}\n`;
}

export async function serve(options: GatewayOptions): Promise<void> {
  let gateway: Gateway | undefined;
  const stop = (): void => {
    // During start-up, or on a second signal, exit at once. The watchdog process stops PostgreSQL and cleans up.
    if (gateway === undefined) process.exit(0);
    void gateway.close();
    gateway = undefined;
  };
  process.on('SIGINT', stop).on('SIGTERM', stop);
  // Without TLS there is nothing to reload, and SIGHUP keeps its usual meaning of a closed terminal.
  if (options.tlsCert !== undefined) process.on('SIGHUP', () => void gateway?.reloadCertificate());
  gateway = await startGateway({ ...options, console: options.console ?? 'demo' });
  process.stdout.write(welcome(gateway, options));
  const fault = await gateway.closed;
  if (fault !== undefined) throw fault;
}
