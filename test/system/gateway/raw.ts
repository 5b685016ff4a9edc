/** A minimal client that sends raw protocol messages, for exchanges that drivers do not expose. */
import { once } from 'node:events';
import { connect } from 'node:net';
import { backend, Connection, frontend, int32, message } from '../../../server/protocol/wire/index.ts';

const ANY_SIZE = 2 ** 30;

export const query = (sql: string) => frontend.query(Buffer.from(sql));
export const parse = (sql: string, statement = '') =>
  frontend.parse({ statement, sql: Buffer.from(sql), parameterTypes: [] });
export const execute = (maxRows = 0) => message('E', Buffer.from([0]), int32(maxRows));
export const { bind, describe, SYNC, FLUSH } = frontend;
/** A Bind of the unnamed statement whose results are all binary. */
export const BIND_BINARY = message('B', Buffer.from([0, 0, 0, 0, 0, 0, 0, 1, 0, 1]));
export const startup = (parameters: Record<string, string>, version = 3 << 16) =>
  frontend.startupMessage(version, new Map(Object.entries(parameters).map(([k, v]) => [k, Buffer.from(v)])));

export const fieldOf = (frame, code: string) => backend.readReport(frame.body).get(code)?.toString();

/** Summarises each message in one word: its type, command tag, SQLSTATE or status. Consecutive rows become a count. */
export function outline(frames) {
  const words = frames.map((frame) => {
    if (frame.type === 'C') return `C:${backend.readCommandTag(frame.body)}`;
    if (frame.type === 'E') return `E:${fieldOf(frame, 'C')}`;
    return frame.type === 'Z' ? `Z:${frame.body}` : frame.type;
  });
  return words.join('|').replaceAll(/\b([Dd])(\|\1\b)+/g, (run, type) => `${type}*${(run.length + 1) / 2}`);
}

function talkOn(socket) {
  const connection = new Connection(socket);
  /** Reads up to the `count`th message of one of these types, or to the end of the connection. */
  const until = async (types = 'Z', count = 1) => {
    const frames = [];
    for (let left = count; left > 0; ) {
      const frame = await connection.read(ANY_SIZE);
      if (frame === undefined) break;
      frames.push(frame);
      if (types.includes(frame.type)) left--;
    }
    return frames;
  };
  const send = (...messages: Buffer[]) => socket.write(Buffer.concat(messages));
  const ask = (...messages: Buffer[]) => {
    send(...messages);
    return until('Z', messages.filter(([type]) => 'QS'.includes(String.fromCharCode(type))).length);
  };
  return { socket, send, until, ask, toEnd: () => until('') };
}

export async function dial(port: number) {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  return talkOn(socket);
}

/** Logs in with the `pg` driver, and then takes over its socket for raw messages. */
export async function logIn(gateway, overrides = {}) {
  const client = await gateway.connect(overrides);
  const key = Buffer.concat([int32(client.processID), int32(client.secretKey)]);
  const cancel = async (cancelKey = key) => {
    const other = await dial(gateway.port);
    other.send(frontend.cancelRequest(cancelKey));
    await other.toEnd();
  };
  return { ...talkOn(client.connection.stream.removeAllListeners('data')), key, cancel };
}
