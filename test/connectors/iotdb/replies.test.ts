/** Tests the connector on a mock server, with replies that only a cluster, a newer release or a broken server sends. */

import { expect, onTestFinished, test } from 'vitest';
import { connectTo, contextOf, scan } from './connector.ts';
import { deadNode, listen } from './listener.ts';
import { LOGGED_IN, OK, resultOf, startStandIn } from './stand-in.ts';

const TABLE = { database: 'd', table: 't' };
const V = { columns: ['v'] };

function sourceAt(urls, options = {}) {
  const source = connectTo(urls, options);
  onTestFinished(source.close);
  return source;
}

async function open(script, described = undefined, context = contextOf()) {
  const server = await startStandIn(script, described);
  onTestFinished(server.close);
  const source = sourceAt(server.urls);
  return { server, source, table: await source.open(TABLE, context) };
}

const firstOfMany = () => resultOf({ v: ['INT32', 1] }, true);

test('a missing privilege in the table model is 42501, in reading and in writing', async () => {
  const denied = (what) => ({ code: 803, message: `Access Denied: please add privilege ${what} ON d.t` });
  const { source, table } = await open({
    executeQueryStatementV2: () => ({ status: denied('SELECT') }),
    insertTablet: () => denied('INSERT'),
  });
  await expect(scan(table)).rejects.toMatchObject({ code: '42501', message: expect.stringMatching(/SELECT/) });
  await expect(source.write(table, [[1n, 'a', 1]])).rejects.toMatchObject({
    code: '42501',
    message: expect.stringMatching(/INSERT.*0 of 1 rows/),
  });
});

test.each([
  ['an error', () => ({ status: { code: 305, message: 'broken' } }), 'HV000'],
  ['a query that the server has forgotten', () => ({ status: OK, moreData: false }), '08006'],
  ['a damaged block', () => ({ status: OK, moreData: false, queryResult: [Buffer.of(0, 0, 0, 9)] }), '08P01'],
  ['a column of another type', () => resultOf({ v: ['DOUBLE', 1] }), '08P01'],
  ['a closed connection', (_, socket) => void socket.end(), '08006'],
])('%s in a later fetch fails the scan', async (_, fetchResultsV2, code) => {
  const { table } = await open({ executeQueryStatementV2: firstOfMany, fetchResultsV2 });
  await expect(scan(table, V)).rejects.toMatchObject({ code });
});

test('an error gives the reason, and not the statement again', async () => {
  const message = `[INTERNAL_SERVER_ERROR(305)] Exception occurred: "SELECT ${'"v", '.repeat(999)}". executeStatement failed. No room.`;
  const { table } = await open({ executeQueryStatementV2: () => ({ status: { code: 305, message } }) });
  await expect(scan(table)).rejects.toMatchObject({ message: 'IoTDB refused the request: No room' });
});

test('a fetch without rows is not the end', async () => {
  const replies = [{ status: OK, moreData: true, queryResult: [] }, resultOf({ v: ['INT32', 2] })];
  const { table } = await open({ executeQueryStatementV2: firstOfMany, fetchResultsV2: () => replies.shift() });
  expect(await scan(table, V)).toEqual([[1], [2]]);
});

test("a cancel kills a busy query from a session of the query's own model, and spares its twin", async () => {
  const [abort, dialects, statements] = [new AbortController(), [], []];
  const { table } = await open({
    openSession({ configuration }) {
      dialects.push(configuration.get('sql_dialect'));
      return LOGGED_IN;
    },
    executeQueryStatementV2({ statement }) {
      if (statements.push(statement) === 1) return void abort.abort(new Error('canceled'));
      return resultOf({
        query_id: ['STRING', 'twin', 'own'],
        statement: ['STRING', statements[0].trim(), statements[0]],
      });
    },
  });
  await expect(scan(table, V, contextOf(abort.signal))).rejects.toThrow('canceled');
  await expect.poll(() => statements.at(-1).trim(), { timeout: 20_000 }).toBe("KILL QUERY 'own'");
  expect(dialects).toEqual(['table', 'table']);
});

test('a session that the server has ended is replaced', async () => {
  const replies = [{ status: { code: 802 } }, resultOf({ v: ['INT32', 5] })];
  const { server, table } = await open({ executeQueryStatementV2: () => replies.shift() });
  expect(await scan(table, V)).toEqual([[5]]);
  expect(server.accepted).toBe(2);
});

test.each([
  [{ code: 400 }, undefined],
  [{ code: 302, subStatus: [OK, { code: 400 }] }, undefined],
  [{ code: 302, subStatus: [OK, { code: 302, subStatus: [OK, { code: 611 }] }] }, '53100'],
  [{ code: 400, subStatus: [{ code: 607 }] }, '23514'],
  [{ code: 302 }, 'HV000'],
])('every part of the status %j counts', async (status, code) => {
  const { source, table } = await open({ insertTablet: () => status });
  expect(await source.write(table, [[1n, 'a', 1]]).catch((error) => error.code)).toBe(code);
});

test('a commit that fails midway counts the rows that were stored, and those in doubt', async () => {
  const replies = [OK, OK, { code: 606, message: 'too busy' }];
  const { source, table } = await open({ insertTablet: () => replies.shift() });
  const rows = Array.from({ length: 4000 }, (_, i) => [BigInt(i), `d${i % 4}`, i]);
  await expect(source.write(table, rows)).rejects.toMatchObject({
    code: '53000',
    message: expect.stringMatching(/too busy \(2000 of 4000 rows were stored\)/),
    detail: expect.stringMatching(/next 1000 may be stored/),
  });
});

test('a newer release may name and place the time as it likes, and have other types', async () => {
  const [context, tablets] = [contextOf(), []];
  const script = {
    executeQueryStatementV2: () => resultOf({ at: ['TIMESTAMP', 5n] }),
    insertTablet: (tablet) => tablets.push(tablet) && OK,
  };
  const { source, table } = await open(script, ['v INT32 FIELD', 'at TIMESTAMP TIME', 'photo OBJECT FIELD'], context);
  expect(context.warnings).toMatchObject([{ message: expect.stringMatching(/"photo".* left out/) }]);
  await scan(table, { columns: [], filters: [{ kind: 'compare', column: 'at', op: '>', value: 4n }] }, context);
  expect(context.statements).toEqual(['SELECT "at" FROM "d"."t" WHERE "at" > 4']);
  await source.write(table, [[1, 9n]]);
  expect(tablets).toMatchObject([{ measurements: ['v'], timestamps: Buffer.of(0, 0, 0, 0, 0, 0, 0, 9) }]);
});

test('nodes that are dead, silent or no IoTDB are passed over, and then tried last', async () => {
  const others = [await listen(() => {}), await listen((socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n'))];
  const good = await startStandIn({});
  for (const server of [...others, good]) onTestFinished(server.close);
  const bad = [await deadNode(), ...others.map(({ urls }) => urls)];
  const source = sourceAt([...bad, good.urls].join(), { query_timeout: '1s' });
  await source.open(TABLE);
  good.cut();
  await source.open(TABLE);
  expect([...others, good].map(({ accepted }) => accepted)).toEqual([1, 1, 2]);
  await expect(sourceAt(`${bad[0]},${bad[2]}`).open(TABLE)).rejects.toMatchObject({
    code: '08001',
    detail: expect.stringMatching(/ECONNREFUSED.*frame claims/),
  });
});
