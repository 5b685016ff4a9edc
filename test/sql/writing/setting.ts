/** A gateway with a scratch folder, and a way to run one script on a heap table and on a TsFile table. */
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { AS_TEXT, startTestGateway, temporaryFolder } from '../../support/gateway.ts';

export async function writingGateway() {
  const folder = temporaryFolder();
  const gateway = await startTestGateway({ allow: [folder] });
  const client = await gateway.connect({ types: AS_TEXT });
  afterAll(() => gateway.stop());
  let last = 0;

  const create = (name: string, columns = 'time timestamptz, device text, v integer') =>
    client.query(`CREATE FOREIGN TABLE ${name} (${columns}) SERVER tsfile OPTIONS (path '${join(folder, name)}')`);

  /** Runs the steps with a table `t` of each kind, each in a schema of its own, and expects the same outcomes. */
  async function likeHeap(steps, columns = 'time timestamptz, device text, v integer') {
    const outcomes = { heap: [], foreign: [] };
    for (const [kind, seen] of Object.entries(outcomes)) {
      const schema = `${kind}_${++last}`;
      await client.query(`CREATE SCHEMA ${schema}; SET search_path = ${schema}`);
      const plain = columns.replaceAll(/ OPTIONS \(.*?\)/g, '');
      await (kind === 'heap' ? client.query(`CREATE TABLE t (${plain})`) : create(`${schema}.t`, columns));
      for (const step of steps) seen.push([step, await outcomeOf(client, step)]);
      await client.query('ROLLBACK; RESET ALL; RESET ROLE');
    }
    expect(outcomes.foreign).toEqual(outcomes.heap);
    return outcomes.heap.map(([, outcome]) => outcome);
  }
  return { folder, gateway, client, create, likeHeap };
}

/** A statement's tag and rows, or its SQLSTATE. A step is its SQL, or its SQL followed by parameters. */
export async function outcomeOf(client, step) {
  const [text, ...values] = [step].flat();
  try {
    const { command, rowCount, rows } = [await client.query({ text, values, rowMode: 'array' })].flat().at(-1);
    const lines = rows.map((row) => row.join('|'));
    return `${command} ${rowCount ?? ''}: ${(/order by|in order/i.test(text) ? lines : lines.sort()).join(', ')}`;
  } catch (error) {
    if (error.code === undefined || /^(42601|42P01|42883|XX000)$/.test(error.code))
      throw new Error(`${error.message}: ${text}`);
    return error.code;
  }
}
