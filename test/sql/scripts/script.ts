/**
 * Runs SQL scripts on foreign tables and on their heap copies, and compares the outcomes.
 *
 * The top of the text is set-up, which creates the foreign tables in schema `f` and the copies in schema `h`. Each case
 * starts with a line `-- name: NAME`. A message ends with a semicolon at the end of a line, and `{S}` stands for the
 * schema. The line `\other MS SQL` commits SQL on a second connection, MS milliseconds into the next message.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { AS_TEXT, startTestGateway, type TestGateway, temporaryFolder } from '../../support/gateway.ts';

function messagesOf(text: string): string[] {
  return text
    .replaceAll(/^--.*\n/gm, '')
    .split(/(?<=;|^\\other .*)\n/m)
    .map((message) => message.trim())
    .filter(Boolean);
}

async function outcomeOf(client: pg.Client, text: string) {
  try {
    const results = [await client.query({ text, rowMode: 'array' })].flat();
    return results.map(({ command, rowCount, fields, rows }) => ({
      tag: `${command} ${rowCount}`,
      columns: fields.map(({ name, dataTypeID, dataTypeModifier }) => {
        // A type that the case creates has another OID in each run.
        return `${name} ${dataTypeID < 16384 ? dataTypeID : 'own'} ${dataTypeModifier}`;
      }),
      rows: rows.map((row) => JSON.stringify(row)).sort(),
    }));
  } catch (error) {
    if (!(error instanceof pg.DatabaseError)) throw error;
    return error.code;
  }
}

/** Runs a case on a new connection, in a transaction that is rolled back, with a savepoint around each message. */
async function runCase(gateway: TestGateway, messages: string[], schema: string, pushdown: string) {
  const options = `-c search_path=${schema},public -c TimeZone=UTC -c tsgate.pushdown=${pushdown}`;
  const client = await gateway.connect({ types: AS_TEXT, options });
  const outcomes = [];
  let other: { connection: pg.Client; delay: number; sql: string } | undefined;
  await client.query('BEGIN');
  for (const message of messages) {
    const sql = message.replaceAll('{S}', schema);
    const aside = /^\\other (\d+) (.*)/.exec(sql);
    if (aside) {
      other = { connection: await gateway.connect({ options }), delay: Number(aside[1]), sql: aside[2] };
      continue;
    }
    await client.query('SAVEPOINT step');
    const meanwhile = other && sleep(other.delay, other).then(({ connection, sql }) => connection.query(sql));
    const [outcome] = await Promise.all([outcomeOf(client, sql), meanwhile]);
    await client.query(typeof outcome === 'string' ? 'ROLLBACK TO step' : 'RELEASE step');
    await other?.connection.end();
    other = undefined;
    outcomes.push({ message, outcome });
  }
  await client.query('ROLLBACK');
  await client.end();
  return outcomes;
}

/** Declares a test for each case of a text. The test has the case's name, so vitest's `-t` chooses cases. */
export function scriptTests(scripts: string): void {
  const [setUp, ...cases] = scripts.split(/^(?=-- name: )/m);
  let gateway: TestGateway;
  beforeAll(async () => {
    const folder = temporaryFolder();
    gateway = await startTestGateway({ allow: folder, cwd: folder });
    const client = await gateway.connect();
    for (const message of messagesOf(setUp)) await client.query(message);
  });
  afterAll(() => gateway?.stop());

  for (const text of cases) {
    test(text.slice('-- name: '.length, text.indexOf('\n')), async () => {
      const messages = messagesOf(text);
      const expected = await runCase(gateway, messages, 'h', 'on');
      const mistyped = expected.filter(({ outcome }) => /^42(601|703|883|P01)$/.test(String(outcome)));
      expect(mistyped, 'the case is mistaken').toEqual([]);
      expect(await runCase(gateway, messages, 'f', 'on')).toEqual(expected);
      expect(await runCase(gateway, messages, 'f', 'off'), 'without pushdown').toEqual(expected);
    });
  }
}
