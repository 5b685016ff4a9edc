/** The endpoint: a private server that postgres_fdw connects to as if it were a remote PostgreSQL. */
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { errorForLog, messageOf, Reservation, SqlError, SqlState } from '../../columnar/index.ts';
import type { Credentials } from '../../connectors/contract/index.ts';
import {
  backend,
  Connection,
  decodeUtf8,
  type Frame,
  FrontendMessage,
  frontend,
  ProtocolError,
  TransactionStatus,
} from '../protocol/wire/index.ts';
import { type Session, TOKEN_SETTING } from '../session/index.ts';
import { Commands } from './commands.ts';
import { parseDescriptor, parseSecrets, type ServerDescriptor } from './descriptors.ts';
import { Sources } from './mapping/sources.ts';
import { INTERNAL_WRAPPER, scansConnector } from './scans/scans-connector.ts';
import type { Services } from './services.ts';

/**
 * PostgreSQL's own limit on a message's size. The front has already applied its lower limit to the client's messages.
 */
const MAX_MESSAGE_BYTES = 2 ** 30;
const LARGE_MESSAGE_BYTES = 2 ** 20;
const LARGE_WRITE_BYTES = 32 * 1024;

const SETTINGS = { server_version: '18.0', client_encoding: 'UTF8', standard_conforming_strings: 'on' };

export interface Endpoint {
  close(): Promise<void>;
}

export async function startEndpoint(path: string, services: Services): Promise<Endpoint> {
  const byCancelKey = new Map<string, Commands>();
  const open = new Map<Socket, Promise<void>>();
  const server = createServer((socket) => {
    const connection = new Connection(socket);
    const served = serve(connection, services, byCancelKey)
      .catch((error) => connection.write(backend.report('FATAL', reportOf(error, services))))
      .finally(() => {
        connection.end();
        open.delete(socket);
      });
    open.set(socket, served);
  });
  await once(server.listen({ path, backlog: 4096 }), 'listening');
  return {
    async close() {
      server.close();
      for (const socket of open.keys()) socket.destroy();
      await Promise.all(open.values());
    },
  };
}

function reportOf(error: unknown, { log }: Services): backend.Report {
  if (error instanceof SqlError || error instanceof ProtocolError) return error;
  log.error('internal error', { error: errorForLog(error) });
  return { code: SqlState.internalError, message: `internal error: ${messageOf(error)}` };
}

async function serve(connection: Connection, services: Services, byCancelKey: Map<string, Commands>): Promise<void> {
  const first = await connection.read(MAX_MESSAGE_BYTES, false);
  const opening = first && frontend.readOpening(first.body);
  if (opening?.kind === 'cancel') byCancelKey.get(opening.key.toString('hex'))?.cancel();
  if (opening?.kind !== 'startup') return;
  const parameter = (name: string): string => opening.parameters.get(name)?.toString() ?? '';
  const session = services.sessions.find(parameter('application_name'));
  if (session === undefined)
    throw new SqlError(SqlState.insufficientPrivilege, `cannot change the setting "${TOKEN_SETTING}"`);
  connection.write(backend.AUTHENTICATION_CLEARTEXT);
  const password = await connection.read(MAX_MESSAGE_BYTES);
  if (password === undefined) return;

  const login = {
    ...parseSecrets(parameter('options')),
    user: parameter('user'),
    password: frontend.readQuery(password.body).toString(),
  };
  const sources = sourcesFor(parameter('database'), login, session, services);
  const commands = new Commands(services, sources, session, async (messages, signal) => {
    connection.write(messages);
    await connection.drained(signal);
    // Yields to the event loop, so that a fast source cannot starve other clients or a cancel request.
    if (messages.length > LARGE_WRITE_BYTES) await nextTurn();
  });
  const key = randomBytes(8);
  byCancelKey.set(key.toString('hex'), commands);
  connection.socket.once('close', () => commands.cancel());
  connection.write(backend.AUTHENTICATION_OK);
  for (const [name, value] of Object.entries(SETTINGS)) connection.write(backend.parameterStatus(name, value));
  connection.write(Buffer.concat([backend.backendKeyData(key), backend.readyForQuery(TransactionStatus.idle)]));
  try {
    await converse(connection, commands, services);
  } finally {
    byCancelKey.delete(key.toString('hex'));
    await commands.transaction.rollBack(1);
  }
}

function sourcesFor(database: string, login: Credentials, session: Session, services: Services): Sources {
  const server = parseDescriptor<ServerDescriptor>(database);
  const connector =
    server.wrapper === INTERNAL_WRAPPER
      ? scansConnector(services.scans, session.role)
      : services.connectors.find(({ name }) => name === server.wrapper);
  if (connector === undefined) throw new SqlError(SqlState.fdwError, `there is no connector "${server.wrapper}"`);
  return new Sources(server, connector, login, session);
}

/**
 * Answers the messages of one connection. libpq sends one statement at a time and always describes the portal before it
 * executes, so Describe is ignored and the reply to Execute includes the description.
 */
async function converse(connection: Connection, commands: Commands, services: Services): Promise<void> {
  let unnamed = '';
  let bound: frontend.Bind | undefined;
  const answer = async ({ type, body }: Frame): Promise<Buffer | undefined> => {
    if (type === FrontendMessage.query)
      return backend.commandComplete(await commands.run(decodeUtf8(frontend.readQuery(body))));
    if (type === FrontendMessage.parse) {
      const { statement, sql } = frontend.readParse(body);
      if (statement === '') unnamed = decodeUtf8(sql);
      else await commands.prepare(statement, sql.toString());
      return backend.PARSE_COMPLETE;
    }
    if (type === FrontendMessage.bind) {
      bound = frontend.readBind(body);
      return backend.BIND_COMPLETE;
    }
    if (type !== FrontendMessage.execute || bound === undefined) return undefined;
    const { statement, parameters } = bound;
    bound = undefined;
    if (statement !== '') return backend.commandComplete(await commands.insert(statement, parameters));
    return Buffer.concat([backend.NO_DATA, backend.commandComplete(await commands.run(unnamed, parameters))]);
  };

  // This reservation covers the texts that are decoded from a statement's messages, which may be arrays of many
  // megabytes.
  const memory = new Reservation('the constants of a statement', { heap: true });
  let failed = false;
  for (;;) {
    const frame = await connection.read(MAX_MESSAGE_BYTES);
    if (frame === undefined || frame.type === FrontendMessage.terminate) return;
    try {
      if (!failed && frame.body.length > LARGE_MESSAGE_BYTES) memory.grow(2 * frame.body.length);
      const reply = failed ? undefined : await answer(frame);
      if (reply !== undefined) connection.write(reply);
    } catch (error) {
      failed = true;
      connection.write(backend.report('ERROR', reportOf(error, services)));
    }
    if (frame.type === FrontendMessage.query || frame.type === FrontendMessage.sync) {
      failed = false;
      unnamed = '';
      memory.release();
      connection.write(
        backend.readyForQuery(commands.transaction.level > 0 ? TransactionStatus.inBlock : TransactionStatus.idle),
      );
    }
  }
}
