/**
 * A mock taosAdapter with the table `test.readings` and topics on that table. The mock tests what the gateway sends and
 * how the gateway handles failures. TDengine's real behaviour is covered by the recordings and the live tests.
 */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { WebSocketServer } from 'ws';
import { Types } from '../../../connectors/tdengine/protocol/types.ts';
import { block, fetchReply, messageReply, resultHeader } from './frames.ts';

const READINGS = { ts: Types.timestamp, v: Types.int };
const PASSWORDS = { ann: 'secret-of-ann', bob: 'secret-of-bob' };
export const TOKENS = { token: 'secret-of/the "cloud"', bearer_token: 'secret-of-the-bearer' };

export function requestOf(frame) {
  if (typeof frame === 'string') {
    const { action, args = {} } = JSON.parse(frame);
    return { action, args, id: args.req_id };
  }
  const action = { 6: 'query', 7: 'fetch_raw_block', 9: 'stmt2_bind' }[frame[16]];
  const [id, subject] = [0, 8].map((at) => Number(frame.readBigUInt64LE(at)));
  return { action, args: {}, id, subject, sql: action === 'query' ? frame.toString('utf8', 30) : undefined };
}

export async function listen(onSocket, http = createServer()) {
  const sockets = new WebSocketServer({ server: http }).on('connection', onSocket);
  await once(http.listen(0, '127.0.0.1'), 'listening');
  const { port } = http.address();
  const dropAll = () => {
    for (const socket of sockets.clients) socket.terminate();
  };
  return {
    port,
    url: `ws://127.0.0.1:${port}`,
    sockets: sockets.clients,
    dropAll,
    close() {
      dropAll();
      return new Promise((resolve) => http.close(resolve));
    },
  };
}

function texts(...values: string[][]) {
  return [Object.fromEntries(values[0].map((_, i) => [i, Types.varchar])), [values]];
}

/** Returns the columns and the blocks of rows with which the mock answers a query. */
function resultOf(sql: string) {
  if (sql.startsWith('DESCRIBE')) return texts(['ts', 'TIMESTAMP', '8', ''], ['v', 'INT', '4', '']);
  if (sql.includes('ins_databases')) return texts([sql.includes('keep') ? '36500d' : 'ms']);
  if (sql.includes('perf_queries')) return texts(['1:2']);
  if (sql.includes('ins_topics')) {
    const schema = Object.entries(READINGS).map(([name, type]) => ({ name, type: type.name, length: type.width }));
    return texts(['test', '1', 'column', '', JSON.stringify(schema)]);
  }
  const named = Object.keys(READINGS).filter((name) => sql.split(' FROM ')[0].includes(`\`${name}\``));
  const fields = named.length > 0 ? Object.fromEntries(named.map((name) => [name, READINGS[name]])) : READINGS;
  return [fields, [1, 3, 5].map((v) => [v, v + 1].map((n) => ({ ts: n, v: n })))];
}

export async function startStandIn(http?) {
  const state = {
    /** Every request that the mock has received, with the user who was logged in on that connection. */
    requests: [],
    /** Each topic's log: the values of `v` in each message. */
    topics: {},
    /** The committed offsets, keyed by `group:topic`. */
    committed: {},
    /** For each topic, how many messages have been removed from the start of its log. */
    expired: {},
    /**
     * A test's hook, called for each request. If the hook returns true, the mock does not answer that request itself.
     */
    intercept: (_request, _socket) => false,
  };
  const server = await listen((socket, { url }) => {
    const session = { user: undefined, topic: undefined, group: undefined, position: 0, results: [] };
    socket.on('message', (data, binary) => {
      const request = { ...requestOf(binary ? data : String(data)), user: session.user, topic: session.topic, url };
      state.requests.push(request);
      if (state.intercept(request, socket)) return;
      const reply = answer(request, session, state);
      if (Buffer.isBuffer(reply)) socket.send(reply);
      else if (reply) socket.send(JSON.stringify({ code: 0, req_id: request.id, ...reply }));
    });
  }, http);
  return Object.assign(state, server);
}

function isLogin({ user, password, bearer_token, config }, url: string) {
  if (url.endsWith(`?token=${encodeURIComponent(TOKENS.token)}`)) return true;
  return (bearer_token ?? config?.['td.connect.token']) === TOKENS.bearer_token || PASSWORDS[user] === password;
}

function answer({ action, args, id, subject, sql, url }, session, { topics, committed, expired }) {
  const messages = topics[session.topic] ?? [];
  switch (action) {
    case 'conn':
    case 'subscribe':
      if (!isLogin(args, url)) return { code: 855, message: 'Authentication failure' };
      Object.assign(session, { user: args.user, topic: args.topics?.[0], group: `${args.group_id}:${args.topics}` });
      session.position = committed[session.group] ?? 0;
      return {};
    case 'query': {
      const [fields, blocks] = resultOf(sql);
      return resultHeader(session.results.push(blocks.map((rows) => block(fields, rows))) - 1, fields);
    }
    case 'fetch_raw_block':
      return fetchReply(id, session.results[subject].shift());
    case 'poll':
      session.position = Math.max(session.position, expired[session.topic] ?? 0);
      if (session.position === messages.length) return { have_message: false };
      return {
        have_message: true,
        vgroup_id: 1,
        message_type: 1,
        offset: session.position,
        message_id: session.position++,
      };
    case 'fetch_raw_data':
      return messageReply(
        id,
        'readings',
        READINGS,
        messages[args.message_id].map((v) => ({ ts: v, v })),
      );
    case 'position':
      return { position: [session.position] };
    case 'assignment':
      return {
        assignment: [
          { vgroup_id: 1, offset: session.position, begin: expired[session.topic] ?? 0, end: messages.length },
        ],
      };
    case 'committed':
      return { committed: [committed[session.group] ?? -2147467247] };
    case 'commit_offset':
      committed[session.group] = args.offset;
      return {};
    case 'free_result':
      return undefined;
    default:
      return { stmt_id: 1, affected: 1 };
  }
}
