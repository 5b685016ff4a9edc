/** Answers as an IoTDB would, for what the real one under test never says: it has one table, and replies are scripted. */
import { decodeMessage, encodeMessage } from '../../../connectors/iotdb/rpc/codec.ts';
import { FrameReader } from '../../../connectors/iotdb/rpc/frames.ts';
import { METHODS } from '../../../connectors/iotdb/rpc/messages.ts';
import { encodeBlock } from './blocks.ts';
import { listen } from './listener.ts';

export const OK = { code: 200 };
export const LOGGED_IN = { status: OK, sessionId: 1n, configuration: new Map([['timestamp_precision', 'ms']]) };
const REPLY = 2;

/** The reply to a query. `columns` gives each name its type and values. */
export function resultOf(columns, moreData = false) {
  const encoded = Object.values(columns).map(([type, ...values]) => ({ type, values }));
  const times = encoded[0].values.map(() => 0n);
  const header = {
    columns: Object.keys(columns),
    dataTypeList: encoded.map(({ type }) => type),
    ignoreTimeStamp: true,
  };
  return { status: OK, queryId: 7n, ...header, queryResult: [encodeBlock(times, encoded)], moreData };
}

/**
 * `script` has a function for each method, from its request to its reply; without a reply, the call stays unanswered.
 * `described` is the table, as name, type and category of each column.
 */
export async function startStandIn(script, described = ['time TIMESTAMP TIME', 'k STRING TAG', 'v INT32 FIELD']) {
  const part = (i) => ['TEXT', ...described.map((column) => column.split(' ')[i])];
  const handlers = {
    openSession: () => LOGGED_IN,
    requestStatementId: () => 1n,
    closeOperation: () => OK,
    ...script,
    executeQueryStatementV2: (request, socket) =>
      request.statement.startsWith('DESC')
        ? resultOf({ ColumnName: part(0), DataType: part(1), Category: part(2) })
        : script.executeQueryStatementV2(request, socket),
  };
  return listen((socket) => {
    const frames = new FrameReader();
    socket.on('data', (chunk) => {
      for (const payload of frames.push(chunk)) {
        const { header, body } = decodeMessage(payload, ({ name }) => ({ request: [1, METHODS[name].request] }));
        const success = handlers[header.name](body.request, socket);
        const fields = { success: [0, METHODS[header.name].reply] };
        if (success !== undefined) socket.write(encodeMessage({ ...header, type: REPLY }, fields, { success }));
      }
    });
  });
}
