/** Plays taosAdapter's side of exchanges that were recorded from a real server. */
import { readdirSync, readFileSync } from 'node:fs';
import { sharedPath } from '../../support/shared.ts';
import { listen, requestOf } from './stand-in.ts';

export function scenarios() {
  return readdirSync(sharedPath('tdengine/exchanges')).map((file) => file.replace('.jsonl', ''));
}

export function linesOf(scenario: string) {
  const text = readFileSync(sharedPath('tdengine/exchanges', `${scenario}.jsonl`), 'utf8');
  return text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

export function frameOf(line) {
  return line.text ?? Buffer.from(line.binary, 'base64');
}

function replyId(frame) {
  if (typeof frame === 'string') return JSON.parse(frame).req_id;
  return frame[0] === 0xff ? Number(frame.readBigUInt64LE(26)) : undefined;
}

/** Lists the recorded requests of one connection, each with its reply and the rows expected from that reply. */
export function exchangesOf(scenario: string, conn = 1) {
  const exchanges = [];
  let current = conn;
  for (const line of linesOf(scenario)) {
    current = line.conn ?? current;
    if (current !== conn) continue;
    if (line.dir === 'send' && !('ping' in line)) {
      exchanges.push({ ...requestOf(frameOf(line)), frame: frameOf(line), means: line.means });
    } else if (line.dir === 'recv' && !('ping' in line)) {
      const exchange = exchanges.findLast(({ id }) => id === replyId(frameOf(line)));
      if (exchange) exchange.reply = frameOf(line);
    } else if (line.expect && 'id' in line.expect) {
      const opened = ({ sql, reply }) => sql && JSON.parse(reply).id === line.expect.id;
      Object.assign(exchanges.findLast(opened) ?? {}, { expected: line.expect });
    } else if (line.expect) {
      exchanges.at(-1).expected = line.expect;
    }
  }
  return exchanges;
}

/** A binary request must equal the recorded one in every byte after its id. */
function matches(recorded, frame, request) {
  if (typeof frame !== 'string') return frame.subarray(8).equals(Buffer.from(recorded.frame).subarray(8));
  const decisive = ['password', 'db', 'topics', 'message_id', 'stmt_id', 'sql', 'vgroup_id', 'offset'];
  const same = (name) =>
    (name === 'db' && request.args.db === undefined) || String(recorded.args[name]) === String(request.args[name]);
  return recorded.action === request.action && decisive.every(same);
}

function renumbered(reply, id: number) {
  if (typeof reply === 'string') return reply.replace(/"req_id":\d+/, `"req_id":${id}`);
  const copy = Buffer.from(reply);
  copy.writeBigUInt64LE(BigInt(id), 26);
  return copy;
}

/**
 * Starts a server that answers each request with the reply to the first unused matching request in a recording. A
 * request without a match closes the socket.
 */
export async function replay(scenario: string, conn = 1) {
  const unused = exchangesOf(scenario, conn);
  const unmatched = [];
  const server = await listen((socket) =>
    socket.on('message', (data, binary) => {
      const frame = binary ? data : String(data);
      const request = requestOf(frame);
      const at = unused.findIndex((recorded) => matches(recorded, frame, request));
      if (at < 0 && request.action === 'assignment') {
        // A consumer keeps asking where the logs begin, which the recorded client did not do.
        socket.send(JSON.stringify({ req_id: request.id, code: 0 }));
        return;
      }
      if (at < 0) {
        unmatched.push(request);
        if (request.action !== 'free_result') socket.terminate();
        return;
      }
      const [{ reply }] = unused.splice(at, 1);
      if (reply) socket.send(renumbered(reply, request.id));
    }),
  );
  return { ...server, unused, unmatched };
}

/** Converts a value to the JSON notation that the recordings use. */
export function recorded(value) {
  if (value instanceof Uint8Array) return { hex: Buffer.from(value).toString('hex') };
  if (Object.is(value, -0)) return '-0';
  return typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)) ? String(value) : value;
}
