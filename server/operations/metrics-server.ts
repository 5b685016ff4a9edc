import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Core } from '../core.ts';
import type { JobCounters } from '../jobs/scheduler.ts';
import { LoopDelay } from './loop-delay.ts';
import { renderMetrics } from './metrics.ts';

export interface MetricsServer {
  readonly port: number;
  close(): void;
}

const HEALTH_TIMEOUT_MS = 5000;

export async function startMetrics(host: string, port: number, core: Core, jobs: JobCounters): Promise<MetricsServer> {
  // The health check runs a query through the front, PostgreSQL and the endpoint. Concurrent requests share one check.
  let check: Promise<boolean> | undefined;
  const isHealthy = (): Promise<boolean> => {
    check ??= core
      .asOwner((owner) => owner.query('SELECT FROM tsgate.recent_scans LIMIT 1'))
      .then(
        () => true,
        () => false,
      )
      .finally(() => {
        check = undefined;
      });
    return Promise.race([check, sleep(HEALTH_TIMEOUT_MS, false, { ref: false })]);
  };
  const answer = async (path: string | undefined): Promise<[status: number, body: string]> => {
    if (path === '/metrics') return [200, renderMetrics(core.front.counters, core.scans, jobs, delay)];
    if (path !== '/health') return [404, 'Ask for /metrics or /health.\n'];
    return (await isHealthy()) ? [200, 'ok\n'] : [503, 'the catalog does not answer\n'];
  };
  const server = createServer(async (request, response) => {
    const [status, body] = await answer(request.url?.split('?')[0]);
    response.writeHead(status, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' }).end(body);
  });
  server.maxConnections = 100;
  await once(server.listen(port, host), 'listening');
  const delay = new LoopDelay();
  const close = (): void => {
    delay.stop();
    server.close().closeAllConnections();
  };
  return { port: (server.address() as AddressInfo).port, close };
}
