/** Scripts of changes. A step is its SQL, or its SQL and parameters. A step that must fail has its SQLSTATE in a comment. */
import { at } from './history.ts';

const fill = (rows = 4) => `INSERT INTO t SELECT ${at('i')}, device, i, i * 10, i / 2.0, 'x'
  FROM generate_series(1, ${rows}) i, unnest('{a,b}'::text[]) device`;
const row = (second: number, device: string, v: number | string) => `(${at(second)}, '${device}', 0, ${v}, 1.5, 'new')`;
const upsert = (clause: string, ...rows: string[]) => `INSERT INTO t VALUES ${rows.join(', ')} ON CONFLICT ${clause}`;
const MIXED = [row(9, 'a', 1), row(2, 'a', 'NULL'), row(8, 'b', 3), row(1, 'b', 4)];
const LOG = `CREATE TABLE log (entry text); CREATE FUNCTION log() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  INSERT INTO log VALUES (concat_ws(' ', tg_when, tg_op, tg_level, OLD, NEW,
    CASE tg_when WHEN 'AFTER' THEN (SELECT count(*) || '/' || sum(v) FROM t) END));
  IF tg_level = 'ROW' AND tg_op = 'UPDATE' THEN NEW.s := 'touched'; END IF;
  RETURN CASE WHEN OLD.n = 3 THEN NULL ELSE coalesce(NEW, OLD) END; END $$`;
const TRIGGERS = ['BEFORE ROW', 'AFTER ROW', 'BEFORE STATEMENT', 'AFTER STATEMENT'].map((kind) => {
  const [when, level] = kind.split(' ');
  return `CREATE TRIGGER ${when}_${level} ${when} INSERT OR UPDATE OR DELETE ON t FOR EACH ${level} EXECUTE FUNCTION log()`;
});
const UPSERTS = [
  fill(),
  'BEGIN',
  ...[
    upsert('DO NOTHING', ...MIXED, MIXED[0]),
    `${upsert('(time, device) DO NOTHING', ...MIXED)} RETURNING v`,
    upsert('(device, time) DO UPDATE SET v = excluded.v, "s" = EXCLUDED.s', ...MIXED),
    `${upsert('(device, time) DO UPDATE SET v = excluded.v', ...MIXED)} RETURNING *, xmax = 0, old.v, new.v /* in order */`,
    upsert(
      '(device, time) DO UPDATE SET (v, d) = (t.v + excluded.v, (SELECT count(*) FROM t)) WHERE t.n > 1',
      ...MIXED,
    ),
    upsert('(device, time) DO UPDATE SET v = 0 WHERE excluded.v IS NULL', ...MIXED),
    upsert(`(device, time) DO UPDATE SET time = t.time + interval '1 hour'`, ...MIXED),
    `WITH u (w) AS (${upsert('(device, time) DO UPDATE SET v = 7', ...MIXED)} RETURNING v) SELECT sum(w), (SELECT sum(v) FROM t) FROM u`,
    `WITH u AS (${upsert('(device, time) DO UPDATE SET v = 7', ...MIXED)}) SELECT 1`,
    `WITH q AS (SELECT * FROM t) INSERT INTO t AS x SELECT q.* FROM q JOIN t ON q.time = t.time AND t.device = 'a'
      ON CONFLICT (device, time) DO UPDATE SET v = x.v + excluded.v`,
    [
      `INSERT INTO "$SCHEMA"."t" (time, device, n) VALUES (${at(1)}, $1, $2) ON CONFLICT ("device", "time")
      DO UPDATE SET "v" = $3 WHERE "$SCHEMA"."t"."device" = $1 RETURNING "$SCHEMA"."t"."v"`,
      'a',
      5,
      6,
    ],
    `${upsert('(device, time) DO UPDATE SET v = excluded.v', MIXED[0], MIXED[0])} /* 21000 */`,
    `${upsert('(device, time) DO UPDATE SET v = 1', MIXED[1], MIXED[1])} /* 21000 */`,
    `${upsert('(time) DO NOTHING', MIXED[0])} /* 42P10 */`,
  ].flatMap((statement) => [
    'SAVEPOINT s',
    statement,
    ...(/\/\* \d/.test(String(statement)) ? [] : ['TABLE t']),
    'ROLLBACK TO s',
  ]),
  'COMMIT',
  `PREPARE p (integer) AS ${upsert('(device, time) DO UPDATE SET v = t.v + $1', ...MIXED)}`,
  ...Array(7).fill('EXECUTE p (2)'),
];

export const SCRIPTS: Record<string, { keyed?: boolean; steps: unknown[] }> = {
  'conditions, parameters and casts': {
    keyed: false,
    steps: [
      fill(),
      `UPDATE t SET v = NULL, s = NULL WHERE device = 'a' AND n = 1`,
      'UPDATE t SET v = d * 3, d = v, s = n WHERE n > 2 RETURNING *',
      ['UPDATE t SET d = $1, s = $2 WHERE device = $3 AND n = $4', '-0', `it's "so"`, 'b', 2],
      'UPDATE t SET v = -5, d = DEFAULT WHERE n = 2 AND device = $$a$$ RETURNING old.v, new.v',
      'UPDATE t SET v = 10 / (n - 4) /* 22012 */',
      'UPDATE t SET time = NULL /* 23502 */',
      'UPDATE t SET v = 1 WHERE false',
      `DELETE FROM t WHERE device = 'nobody'`,
      `DELETE FROM t WHERE time = (SELECT max(time) FROM t) AND device <> 'a' RETURNING device, v`,
      `DELETE FROM t WHERE extract(second FROM time) = 3 AND random() >= 0`,
    ],
  },
  'joins that match a row several times': {
    steps: [
      fill(),
      `CREATE TABLE j AS SELECT * FROM (VALUES ('a', 1), ('a', 1), ('b', 2), ('z', 3)) v (device, n)`,
      'UPDATE t SET v = t.v + 1 FROM j WHERE j.device = t.device RETURNING t.v',
      `UPDATE t SET v = u.v FROM t u WHERE u.device = t.device AND u.time = t.time + interval '1 second'`,
      'SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_material = off',
      'DELETE FROM t USING j WHERE j.device = t.device AND j.n = t.n RETURNING t.*, j.n',
      'RESET enable_hashjoin; RESET enable_mergejoin; RESET enable_material',
      'DELETE FROM t WHERE NOT EXISTS (SELECT FROM t u WHERE u.device = t.device AND u.time > t.time)',
    ],
  },
  'triggers and views': {
    steps: [
      fill(),
      LOG,
      ...TRIGGERS,
      `UPDATE t SET v = v + 1 WHERE device = 'a' RETURNING s`,
      `UPDATE t SET time = time + interval '1 hour' WHERE device = 'b'`,
      upsert('(device, time) DO UPDATE SET v = excluded.v', row(1, 'a', 5), row(7, 'a', 6)),
      'DELETE FROM t WHERE n > 2',
      'TABLE log',
      'CREATE VIEW small AS SELECT * FROM t WHERE v < 15 WITH CHECK OPTION',
      'UPDATE small SET v = 99 /* 44000 */',
      'DELETE FROM small RETURNING v',
    ],
  },
  'one statement with several parts': {
    steps: [
      fill(),
      `WITH gone AS (DELETE FROM t WHERE n = 1 RETURNING *) SELECT (SELECT count(*) FROM gone), (SELECT count(*) FROM t)`,
      `WITH gone AS (DELETE FROM t WHERE n = 2 RETURNING *) INSERT INTO t SELECT time + interval '1 hour', device, n FROM gone`,
      `WITH gone AS (DELETE FROM t WHERE device = 'a') INSERT INTO t VALUES (${at(3)} + interval '1 minute', 'a', 0)`,
      'DELETE FROM t WHERE n = 3 RETURNING (SELECT count(*) FROM t)',
      `DO $$ BEGIN UPDATE t SET v = 1; ASSERT (SELECT sum(v) = count(*) FROM t);
        WITH gone AS (DELETE FROM t WHERE n = 4 RETURNING v) UPDATE t SET v = (SELECT count(*) FROM gone) + (SELECT count(*) FROM t) WHERE n <> 4;
        BEGIN DELETE FROM t; RAISE 'undo'; EXCEPTION WHEN raise_exception THEN END; END $$`,
    ],
  },
  'a primary key': {
    steps: [
      fill(),
      `INSERT INTO t VALUES ${row(1, 'a', 0)} /* 23505 */`,
      `INSERT INTO t VALUES ${row(7, 'a', 0)}, ${row(7, 'a', 1)} /* 23505 */`,
      `INSERT INTO t (time, n) VALUES (${at(7)}, 1) /* 23502 */`,
      `UPDATE t SET device = 'b' WHERE device = 'a' AND n = 1 /* 23505 */`,
      `UPDATE t SET time = ${at(50)} WHERE device = 'a' /* 23505 */`,
      upsert('ON CONSTRAINT t_pkey DO UPDATE SET v = excluded.v', ...MIXED),
      `${upsert('ON CONSTRAINT other DO NOTHING', MIXED[0])} /* 42704 */`,
      'BEGIN',
      `DELETE FROM t WHERE device = 'a' AND time < ${at(3)}; DELETE FROM t WHERE n = 3`,
      `INSERT INTO t (time, device, n) VALUES (${at(1)}, 'a', 7), (${at(3)}, 'b', 7), (${at(20)}, 'c', 7)`,
      `SAVEPOINT s; INSERT INTO t VALUES ${row(20, 'c', 0)} /* 23505 */`,
      `ROLLBACK TO s; INSERT INTO t VALUES ${row(19, 'c', 0)}; ROLLBACK TO s; INSERT INTO t VALUES ${row(19, 'c', 1)}`,
      'COMMIT',
      `INSERT INTO t SELECT ${at('100 + i * 7919 % 3001')}, 'a', i FROM generate_series(1, 3002) i /* 23505 */`,
      'ALTER TABLE t ADD CHECK (v < 100)',
      'UPDATE t SET v = v * 10 /* 23514 */',
    ],
  },
  'upserts by a primary key': { steps: UPSERTS },
  'upserts by device and time': { keyed: false, steps: UPSERTS },
  'many rows': {
    steps: [
      fill(1500),
      'BEGIN',
      'UPDATE t SET v = CASE WHEN n % 3 = 0 THEN NULL ELSE v + 1 END',
      `${fill(1600)} ON CONFLICT (device, time) DO UPDATE SET d = excluded.d, n = excluded.n`,
      `UPDATE t SET s = j.s FROM (VALUES ('a', 'first')) j (device, s) WHERE j.device = t.device AND n % 5 = 0`,
      `DELETE FROM t WHERE time > ${at(700)} AND time < ${at(1550)}`,
      'SELECT count(*), count(v), sum(v), min(s) FROM t',
      'COMMIT',
      'DELETE FROM t WHERE n % 100 <> 0',
    ],
  },
  'TRUNCATE, and its rollback': {
    keyed: false,
    steps: [
      fill(),
      'BEGIN; TRUNCATE t',
      'SELECT count(*) FROM t',
      'ROLLBACK',
      `BEGIN; INSERT INTO t VALUES ${row(8, 'c', 1)}; TRUNCATE t; INSERT INTO t (time, device, n) VALUES (${at(1)}, 'a', 0)`,
      'TABLE t',
      'COMMIT',
    ],
  },
  grants: {
    steps: [
      fill(),
      `DO $$ BEGIN CREATE ROLE editor; GRANT editor TO CURRENT_USER; EXCEPTION WHEN duplicate_object THEN END $$`,
      'GRANT USAGE ON SCHEMA $SCHEMA TO editor; GRANT SELECT, INSERT, UPDATE (v) ON t TO editor; SET ROLE editor',
      'UPDATE t SET v = 0 WHERE n = 1',
      upsert('(device, time) DO UPDATE SET v = excluded.v', ...MIXED),
      `${upsert('(device, time) DO UPDATE SET s = excluded.s', ...MIXED)} /* 42501 */`,
      ...['UPDATE t SET d = 0', 'DELETE FROM t', 'TRUNCATE t'].map((statement) => `${statement} /* 42501 */`),
      'RESET ROLE; BEGIN READ ONLY; DELETE FROM t /* 25006 */',
      'ROLLBACK',
    ],
  },
};
