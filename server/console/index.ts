/** The web console's listener. It has the gateway's host and certificate, and reaches data only through the front. */
import { once } from 'node:events';
import { createServer as createHttpServer, type RequestListener } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { errorForLog } from '../../columnar/index.ts';
import type { Logger } from '../../connectors/contract/index.ts';
import type { Front } from '../protocol/index.ts';
import type { Routes } from './routes.ts';

export interface ConsoleServer {
  readonly port: number;
  /** Gives new connections the certificate that the front has now. */
  reloadCertificate(): void;
  close(): void;
}

export interface ConsoleSettings {
  readonly host: string;
  readonly port: number;
  readonly front: Front;
  /** A private folder for Unix sockets. */
  readonly socketFolder: string;
  readonly log: Logger;
}

const MAX_CONNECTIONS = 500;
const REQUEST_TIMEOUT_MS = 30_000;

export async function startConsole({ host, port, front, socketFolder, log }: ConsoleSettings): Promise<ConsoleServer> {
  // The rest of the console is loaded at its first request, so that it adds nothing to the gateway's start.
  let routes: Promise<Routes> | undefined;
  const answer: RequestListener = async (request, response) => {
    try {
      routes ??= import('./routes.ts').then(({ Routes }) => new Routes(front, host, socketFolder));
      await (await routes).answer(request, response);
    } catch (error) {
      if (!request.socket.destroyed) log.error('the console could not answer', { error: errorForLog(error) });
      response.destroy();
    }
  };
  const secure = front.certificate && createHttpsServer(front.certificate.options, answer);
  const server = secure ?? createHttpServer(answer);
  server.maxConnections = MAX_CONNECTIONS;
  server.headersTimeout = REQUEST_TIMEOUT_MS;
  server.requestTimeout = REQUEST_TIMEOUT_MS;
  await once(server.listen(port, host), 'listening');
  server.on('error', (error) => log.error('the console could not accept a connection', { error: error.message }));
  return {
    port: (server.address() as AddressInfo).port,
    reloadCertificate: () => front.certificate && secure?.setSecureContext(front.certificate.options),
    close: () => server.close().closeAllConnections(),
  };
}
