/** Tests the TDengine client against WebSocket frames that were recorded from a real server. */
import { describe, expect, onTestFinished, test } from 'vitest';
import { isBinaryType, rowsOf, vectorOf } from '../../../columnar/index.ts';
import { encodeTables } from '../../../connectors/tdengine/protocol/bind.ts';
import { bindRequest, decodeReply, encodeRequest, queryRequest } from '../../../connectors/tdengine/protocol/frames.ts';
import { decodeMessage } from '../../../connectors/tdengine/protocol/message.ts';
import { sourceType } from '../../../connectors/tdengine/protocol/types.ts';
import { Consumer } from '../../../connectors/tdengine/topic/consumer.ts';
import { connect, scanContext } from './harness.ts';
import { exchangesOf, linesOf, recorded, replay, scenarios } from './recordings.ts';

async function connectTo(scenario, { conn = 1, user = 'root', password = 'taosdata' } = {}) {
  const server = await replay(scenario, conn);
  const td = connect({ options: { url: server.url }, credentials: { user, password } });
  onTestFinished(async () => {
    await td.close();
    await server.close();
  });
  return { ...td, server };
}

const everyExchange = (scenario) =>
  [...new Set(linesOf(scenario).map(({ conn }) => conn ?? 1))].flatMap((conn) => exchangesOf(scenario, conn));

function shown(block) {
  const types = block.types.map(({ type }) => type);
  // The recordings write INT UNSIGNED as a number.
  const show = (value, i) =>
    value !== null && block.types[i].name === 'INT UNSIGNED' ? Number(value) : recorded(value);
  return rowsOf(types, block).map((row) => row.map(show));
}

const readWhole = (scenario) => exchangesOf(scenario).filter(({ sql, expected }) => sql && expected);

describe('queries', () => {
  const withResults = scenarios().filter((name) => name !== 'free-result' && readWhole(name).length > 0);

  test.each(withResults)('%s gives the recorded rows', async (scenario) => {
    const { client, server } = await connectTo(scenario);
    for (const { sql, expected } of readWhole(scenario)) {
      const blocks = [];
      const check = ({ fields }) => expect(fields.map(({ name }) => name)).toEqual(expected.columns);
      for await (const block of client.query(sql, 'read', scanContext(), check)) blocks.push(block);
      expect(blocks.flatMap(shown), sql).toEqual(expected.rows);
    }
    expect(server.unmatched).toEqual([]);
  });

  test('each error has its SQLSTATE, and the connection serves on', async () => {
    const { rows } = await connectTo('errors');
    const states = {
      'SELEC 1': '42601',
      'SELECT * FROM test.nothing': '42P01',
      'SELECT nothing FROM test.meters': '42703',
      'SELECT * FROM nodb.t': '3D000',
      'SELECT * FROM meters': '3D000',
    };
    for (const [sql, code] of Object.entries(states)) await expect(rows(sql)).rejects.toMatchObject({ code });
    expect(await rows('SELECT 1')).toEqual([[1n]]);
  });

  test('an error after good blocks is not taken for the end', async () => {
    const { rows } = await connectTo('error-during-fetch');
    await expect(rows(exchangesOf('error-during-fetch')[1].sql)).rejects.toThrow('Decimal value overflow');
    expect(await rows('SELECT 1')).toEqual([[1n]]);
  });

  test('a wrong password is told, but not shown', async () => {
    const { user, password } = exchangesOf('login-wrong-password')[1].args;
    const { rows } = await connectTo('login-wrong-password', { user, password });
    const error = await rows('SELECT 1').catch((thrown) => thrown);
    expect(error.code).toBe('28P01');
    expect(error.message).toBe('could not log in to TDengine as user "root": Authentication failure');
  });

  test('refused rows have their SQLSTATEs', async () => {
    const { client } = await connectTo('insert-sql-errors');
    const codes = [];
    for (const { sql } of exchangesOf('insert-sql-errors').slice(1, 4)) {
      codes.push(
        await client
          .withConnection(queryRequest(sql), 'write', scanContext(), async () => {})
          .catch(({ code }) => code),
      );
    }
    expect(codes).toEqual(['22001', '22001', '22008']);
  });
});

describe('binding', () => {
  const parse = (type, value) => {
    if (value?.hex !== undefined) return Buffer.from(value.hex, 'hex');
    if (value === null || isBinaryType(type)) return value;
    return type === 'int64' || type === 'timestamp' ? BigInt(value) : Number(value);
  };
  const columns = (names, rows) =>
    names.map(sourceType).map((type, i) => ({
      type,
      vector: vectorOf(
        type.type,
        rows.map((row) => parse(type.type, row[i])),
      ),
    }));

  test.each(['insert-stmt2', 'insert-stmt2-single-stb', 'insert-stmt2-types', 'insert-stmt2-json-tag'])(
    '%s: we send the bytes that the server took',
    (scenario) => {
      const binds = exchangesOf(scenario).filter(({ action }) => action === 'stmt2_bind');
      expect(binds.length).toBeGreaterThan(0);
      for (const { frame, id, means } of binds) {
        const tables = means.tables.map(({ name, tags, rows }) => ({
          name,
          tags: columns(means.tag_types, [tags]),
          columns: columns(means.column_types, rows),
          length: rows.length,
        }));
        expect(encodeRequest(bindRequest(means.stmt_id, encodeTables(tables)), id).toString('hex')).toBe(
          frame.toString('hex'),
        );
      }
    },
  );
});

describe('topics', () => {
  const messagesOf = (scenario) =>
    everyExchange(scenario).filter(({ action, expected }) => action === 'fetch_raw_data' && expected);
  const contents = (blocks) =>
    blocks.map((block) => ({ columns: block.names, table: block.table || '', rows: shown(block) }));
  const wanted = ({ blocks }) => blocks.map(({ columns, table, rows }) => ({ columns, table: table || '', rows }));

  test.each(scenarios().filter((name) => messagesOf(name).length > 0))('%s gives the recorded messages', (scenario) => {
    for (const { reply, expected } of messagesOf(scenario)) {
      expect(contents(decodeMessage(decodeReply(reply, true).payload))).toEqual(wanted(expected));
    }
  });

  async function subscribe(scenario, conn, topic) {
    const { client } = await connectTo(scenario, { conn });
    return Consumer.subscribe(client, {
      topic,
      groupId: 'g',
      clientId: 'tsgate',
      offsetReset: 'earliest',
      properties: {},
    });
  }

  test("a message ends at the position after it, not at its poll's offset", async () => {
    const [{ args }, poll, raw, position] = exchangesOf('tmq-commit-offset');
    const message = await (await subscribe('tmq-commit-offset', 1, args.topics[0])).poll(100);
    expect(contents(message.blocks)).toEqual(wanted(raw.expected));
    expect([message.start, message.end]).toEqual([
      JSON.parse(poll.reply).offset,
      JSON.parse(position.reply).position[0],
    ]);
    expect(message.end).toBeGreaterThan(message.start);
  });

  test('a missing topic is an undefined table', async () => {
    await expect(subscribe('tmq-errors', 2, exchangesOf('tmq-errors', 2)[1].args.topics[0])).rejects.toMatchObject({
      code: '42P01',
    });
  });
});
