/**
 * The suite of UPDATE, DELETE, TRUNCATE, upserts and primary keys that every writable connector must pass. Each script and
 * each seeded history runs on a foreign table and on a heap table, and all tags, rows and SQLSTATEs must agree.
 *
 *   changeSuite('a TsFile folder', {
 *     client: () => client,
 *     create: (table, columns) => client.query(`CREATE FOREIGN TABLE ${table} (${columns}) SERVER tsfile OPTIONS (…)`),
 *   });
 */
import { describe, expect, test } from 'vitest';
import { seeded } from '../suite/random.ts';
import { outcomeOf } from '../writing/setting.ts';
import { at, history } from './history.ts';
import { SCRIPTS } from './scripts.ts';

export const COLUMNS = 'time timestamptz, device text, n integer, v integer, d double precision, s text';
const KEY = 'PRIMARY KEY (device, time)';

export interface ChangeSetUp {
  /** Returns a client that gives values as text. It is asked again after each `disturb`. */
  client(): { query(query: unknown): Promise<unknown> };
  /**
   * Creates an empty foreign table whose rows are identified by `device` and `time`. `table` has a schema, which exists and
   * is new for each call. `columns` are `COLUMNS`, perhaps followed by a primary key. Times are whole seconds near today.
   */
  create(table: string, columns: string): Promise<unknown>;
  /** Called after some of a history's commits, to compact, flush, or kill and restart. */
  disturb?(step: number): Promise<unknown>;
  /** How many histories to run, with and without a primary key. `TSGATE_FUZZ_SCALE` multiplies it. */
  histories?: number;
}

let lastSchema = 0;

/** Fails at the first step that differs, and names the steps just before it. */
function expectSame(actual, expected) {
  for (const [i, [, outcome]] of expected.entries()) {
    const steps = expected.slice(Math.max(0, i - 3), i + 1).map(([step]) => step);
    expect(actual[i][1], steps.join(';\n')).toBe(outcome);
  }
}

export function changeSuite(label: string, setUp: ChangeSetUp) {
  const run = (sql: string) => setUp.client().query(sql);

  async function createPair(keyed: boolean) {
    const [heap, foreign] = [`heap_${++lastSchema}`, `foreign_${lastSchema}`];
    await run(`CREATE SCHEMA ${heap}; CREATE SCHEMA ${foreign}; CREATE TABLE ${heap}.t (${COLUMNS}, ${KEY})`);
    await setUp.create(`${foreign}.t`, keyed ? `${COLUMNS}, ${KEY}` : COLUMNS);
    return { heap, foreign };
  }

  async function outcomes(schema: string, steps) {
    await run(`SET search_path = ${schema}; SET TIME ZONE 'UTC'`);
    const seen = [];
    for (const step of steps) {
      const [text, ...values] = [step].flat();
      seen.push([step, await outcomeOf(setUp.client(), [text.replaceAll('$SCHEMA', schema), ...values])]);
    }
    await run('ROLLBACK; RESET ROLE; RESET search_path; DEALLOCATE ALL');
    return seen;
  }

  describe(`changes to ${label}`, () => {
    test.each(Object.entries(SCRIPTS))('%s', async (_, { keyed = true, steps }) => {
      const { heap, foreign } = await createPair(keyed);
      const all = [...steps, 'TABLE t'];
      const expected = await outcomes(heap, all);
      // A step that is meant to fail says so, lest both tables fail alike by mistake.
      const failures = expected.filter(([, outcome]) => /^[0-9A-Z]{5}$/.test(outcome));
      expect(failures.filter(([step, code]) => !String(step).includes(`/* ${code} */`))).toEqual([]);
      expectSame(await outcomes(foreign, all), expected);
    });

    test('shifting every time by one step loses no row, and INSERT OVERWRITE replaces all', async () => {
      const { foreign } = await createPair(false);
      const shift = `UPDATE t SET time = time + interval '1 second'`;
      const read = `SELECT string_agg(n || '@' || extract(second FROM time)::integer, ' ' ORDER BY time) FROM t`;
      const seen = await outcomes(foreign, [
        `INSERT INTO t SELECT ${at('i')}, 'a', i FROM generate_series(1, 3) i`,
        ...[shift, read, `${shift} WHERE random() >= 0`, read],
        ...[`INSERT OVERWRITE TABLE t SELECT time, device, n * 2 FROM t WHERE n > 1`, read],
        'DELETE FROM t WHERE ctid IN (SELECT ctid FROM t LIMIT 1 FOR UPDATE)',
      ]);
      expect(seen.map(([, outcome]) => outcome)).toEqual([
        'INSERT 3: ',
        ...['UPDATE 3: ', 'SELECT 1: 1@2 2@3 3@4', 'UPDATE 3: ', 'SELECT 1: 1@3 2@4 3@5'],
        ...['INSERT 2: ', 'SELECT 1: 4@4 6@5'],
        '0A000',
      ]);
    });

    const count = (setUp.histories ?? 2) * Number(process.env.TSGATE_FUZZ_SCALE ?? 1);
    const firstSeed = 1000 * Number(process.env.TSGATE_FUZZ_SEED ?? 0);
    test.each(Array.from({ length: count }, (_, i) => firstSeed + i))('history %i', async (seed) => {
      const keyed = seed % 2 === 0;
      const { heap, foreign } = await createPair(keyed);
      for (const [number, transaction] of history(seeded(seed), keyed).entries()) {
        expectSame(await outcomes(foreign, transaction), await outcomes(heap, transaction));
        if (number % 3 === 2) await setUp.disturb?.(number);
      }
    });
  });
}
