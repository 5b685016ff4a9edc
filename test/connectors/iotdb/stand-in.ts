/** A mock IoTDB with one table and scripted replies, for replies that the real test server cannot be made to send. */
import { decodeMessage, encodeMessage } from '../../../connectors/iotdb/rpc/codec.ts';
import { FrameReader } from '../../../connectors/iotdb/rpc/frames.ts';
import { METHODS } from '../../../connectors/iotdb/rpc/messages.ts';
import { encodeBlock } from './blocks.ts';
import { listen } from './listener.ts';

export const OK = { code: 200 };
export const LOGGED_IN = { status: OK, sessionId: 1n };

/** The part of a script by which the mock claims a release, and a limit on the size of requests. */
export function posingAs(version, thriftMaxFrameSize = 512 << 20) {
  return { getProperties: () => ({ version, timestampPrecision: 'ms', thriftMaxFrameSize }) };
}

const REPLY = 2;

/** Builds the reply to a query. `columns` maps each column name to its type followed by its values. */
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
 * Starts the mock server. `script` maps RPC method names to functions from request to reply; a function that returns
 * nothing leaves the call unanswered. `described` lists the name, type and category of the table's columns.
 */
export async function startStandIn(script, described = ['time TIMESTAMP TIME', 'k STRING TAG', 'v INT32 FIELD']) {
  const part = (i) => ['TEXT', ...described.map((column) => column.split(' ')[i])];
  const handlers = {
    openSession: () => LOGGED_IN,
    requestStatementId: () => 1n,
    closeOperation: () => OK,
    ...posingAs('2.0.1-beta'),
    ...script,
    executeQueryStatementV2: (request, socket) => {
      const { statement } = request;
      if (statement.startsWith('DESC "'))
        return resultOf({ ColumnName: part(0), DataType: part(1), Category: part(2) });
      if (statement.startsWith('SHOW CREATE')) return resultOf({ [script.isView ? 'View' : 'Table']: ['TEXT', 't'] });
      return script.executeQueryStatementV2(request, socket);
    },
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
