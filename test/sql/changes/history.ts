/** Generates seeded histories of transactions over a table with few keys, so that statements often meet the same rows. */
import type { Random } from '../suite/random.ts';

/** Midnight a week ago, which every source's retention period covers. */
export const START = `timestamptz '${new Date(Date.now() - 7 * 86_400_000).toISOString().slice(0, 10)}Z'`;
const DEVICES = ['a', 'b', 'c', 'dd'];
const TRANSACTIONS = 12;

export const at = (second: number | string) => `(${START} + (${second}) * interval '1 second')`;

/** Returns a list of transactions, each a list of statements. The last statement reads the whole table. */
export function history(random: Random, keyed: boolean): string[][] {
  const { below, pick, chance, either, several } = random;
  const time = () => `timestamptz '${new Date(Date.parse(START.slice(13, 23)) + 1000 * below(12)).toISOString()}'`;
  const device = () => `'${pick(DEVICES)}'`;
  const orNull = (value: string | number, type: string) => `${chance(0.25) ? 'NULL' : value}::${type}`;
  // The column n is never NULL, because the tree model cannot store a row without values.
  const row = () =>
    `(${time()}, ${device()}, ${below(9)}, ${orNull(below(9), 'integer')}, ${orNull(below(9) / 2, 'float8')}, ${orNull(pick(["'x'", "'y'", "'é'"]), 'text')})`;
  const rows = () => `VALUES ${several(1, 6, row).join(', ')}`;
  const distinctRows = () =>
    `SELECT DISTINCT ON (1, 2) * FROM (${rows()}) r (time, device, n, v, d, s) ORDER BY 1, 2, 3, 4, 5, 6`;
  const onKey = () =>
    either(
      () => `t.time ${pick(['<', '<=', '=', '>', '>=', '<>'])} ${time()}`,
      () => `t.time BETWEEN SYMMETRIC ${time()} AND ${time()}`,
      () => `t.device ${pick(['=', '=', '<>', '<'])} ${device()}`,
      () => `t.device IN (${device()}, ${device()})`,
      () => `t.device LIKE 'd%'`,
    );
  const onField = () =>
    pick([
      `t.v > ${below(9)}`,
      't.v IS NULL',
      `t.s = 'x'`,
      't.d * 2 < t.n',
      'abs(t.n - 4) = 1',
      `to_char(t.time, 'SS') LIKE '%3'`,
    ]);
  const leaf = () => (chance(0.65) ? onKey() : onField());
  const condition = () => `(${several(1, 3, leaf).join(pick([' AND ', ' AND ', ' OR ']))})`;
  const assignments = () =>
    pick([
      'v = NULL',
      'v = t.v + 1',
      'd = t.n * 0.5, s = NULL',
      `s = t.device || t.n, n = ${below(9)}`,
      'v = t.d, d = t.v',
      'n = t.n',
    ]);
  const returning = () => (chance(0.3) ? pick([' RETURNING t.*', ' RETURNING t.v', ' RETURNING 1']) : '');
  const joined = () =>
    `(VALUES (${device()}), (${device()}), (${device()})) j (name) WHERE j.name = t.device AND ${condition()}`;
  const onConflict = () =>
    pick([
      'DO NOTHING',
      'DO UPDATE SET v = excluded.v, s = excluded.s',
      'DO UPDATE SET n = t.n + excluded.n, d = excluded.d',
      'DO UPDATE SET v = excluded.v WHERE t.n < excluded.n',
    ]);
  let moves = 0;

  const write = () =>
    either(
      () => `INSERT INTO t ${keyed ? rows() : `${rows()} ON CONFLICT DO NOTHING`}`,
      () => `INSERT INTO t ${distinctRows()} ON CONFLICT (device, time) ${onConflict()}${returning()}`,
      () => `INSERT INTO t ${distinctRows()} ON CONFLICT (time, device) ${onConflict()}${returning()}`,
      () => `UPDATE t SET ${assignments()} WHERE ${condition()}${returning()}`,
      () => `UPDATE t SET ${assignments()} FROM ${joined()}${returning()}`,
      () => `DELETE FROM t WHERE ${condition()} AND ${leaf()}${returning()}`,
      () => (chance(0.1) ? 'TRUNCATE t' : `DELETE FROM t USING ${joined()}${returning()}`),
      // Each move goes to times that no other row has, since PostgreSQL's own result would depend on the order of its rows.
      () =>
        `UPDATE t SET time = t.time + interval '${++moves} minutes' WHERE t.time < ${at(12)} AND ${condition()}${returning()}`,
      () => {
        const to = device();
        return `UPDATE t SET device = ${to} WHERE t.device = ${device()} AND t.time = ${time()}${
          keyed ? '' : ` AND NOT EXISTS (SELECT FROM t u WHERE u.device = ${to} AND u.time = t.time)`
        }`;
      },
    );
  const read = () =>
    either(
      () => `SELECT * FROM t WHERE ${condition()}`,
      () => `SELECT device, count(*), count(v), sum(n), max(time) FROM t WHERE ${leaf()} GROUP BY 1`,
      () => 'SELECT * FROM t ORDER BY time DESC, device LIMIT 3',
    );
  const step = (): string[] => {
    const statement = write();
    if (!keyed || !/^INSERT(?!.*CONFLICT)|SET device/.test(statement)) {
      return ['SAVEPOINT s', statement, chance(0.3) ? 'ROLLBACK TO s' : 'RELEASE s'];
    }
    // The statement may meet a stored key. It runs once to compare the outcome, and again where a failure is caught.
    return [
      'SAVEPOINT s',
      statement,
      'ROLLBACK TO s',
      `DO $$ BEGIN ${statement}; EXCEPTION WHEN unique_violation THEN END $$`,
    ];
  };
  const fill = `INSERT INTO t SELECT ${at('i')}, device, i % 9, nullif(i % 5, 0), i / 2.0, 'x'
    FROM generate_series(0, 11) i, unnest('{a,b,dd}'::text[]) device ON CONFLICT DO NOTHING`;
  return Array.from({ length: TRANSACTIONS }, (_, number) => {
    if (number % 5 === 0) return [fill, 'TABLE t'];
    if (chance(0.25)) return [write(), 'TABLE t'];
    const body = several(1, 4, () => [...step(), ...(chance(0.6) ? [read()] : [])]).flat();
    return ['BEGIN', ...body, 'TABLE t', chance(0.8) ? 'COMMIT' : 'ROLLBACK', 'TABLE t'];
  });
}
