import { describe, expect, onTestFinished, test } from 'vitest';
import { startTestGateway } from '../../../support/gateway.ts';
import { openSession } from '../session.ts';

const ddl = (name, columns, more = ", create 'true'") =>
  `CREATE FOREIGN TABLE ${name} (${columns}) SERVER main OPTIONS (database 'made', table '${name}'${more})`;

export function creating(world) {
  const described = async (name) =>
    (await world.admin.table(`DESC made.${name}`)).map((row) => Object.values(row).join(' ')).join(', ');
  const isAbsent = (name) => expect(described(name)).rejects.toMatchObject({ code: '42P01' });

  describe('the option create', () => {
    test('makes the database and the table, with text columns as tags', async () => {
      await world.sql.run(
        ddl(
          'fresh',
          'time timestamptz, "Site" varchar(9), b boolean, i int, l bigint, f real, d float8, ts timestamptz, dt date, bl bytea',
        ),
      );
      expect(await described('fresh')).toBe(
        'time TIMESTAMP TIME, site STRING TAG, b BOOLEAN FIELD, i INT32 FIELD, l INT64 FIELD, f FLOAT FIELD, ' +
          'd DOUBLE FIELD, ts TIMESTAMP FIELD, dt DATE FIELD, bl BLOB FIELD',
      );
      await world.sql.run("INSERT INTO fresh VALUES (now(), 'north', true, 7)");
      expect(await world.sql.rows('SELECT "Site", i FROM fresh')).toEqual([['north', '7']]);
    });

    test('obeys the options category and column_name', async () => {
      const columns = `at timestamptz OPTIONS (column_name 'time'), k text OPTIONS (category 'tag'),
        model text OPTIONS (category 'attribute'), "a ""note" text`;
      await world.sql.run(ddl('sorted', columns));
      expect(await described('sorted')).toBe(
        'time TIMESTAMP TIME, k STRING TAG, model STRING ATTRIBUTE, a "note STRING FIELD',
      );
    });

    test('leaves a table that exists as it is, and a query does not bring back a dropped one', async () => {
      await world.admin.table('CREATE TABLE made.present (v INT32 FIELD)');
      expect(await world.sql.failure(ddl('present', 'time timestamptz, w int'))).toMatchObject({ code: '42703' });
      await world.sql.run(ddl('present', 'time timestamptz, v int'));
      await world.admin.table('DROP TABLE made.present');
      expect(await world.sql.failure('SELECT * FROM present')).toMatchObject({ code: '42P01' });
      await isAbsent('present');
    });

    test.each([
      ['time timestamptz, v int', '42P01', ''],
      ['time timestamptz, v int', '42P01', ", create 'false'"],
      ['', '42P01'],
      ['k text, v int', '42P16'],
      ['time timestamptz, k text', '42P16'],
      ['time timestamptz, v numeric', '42804'],
      ["time timestamptz, k int OPTIONS (category 'tag'), v int", '42804'],
    ])('the columns (%s) give %s, and nothing is created', async (columns, code, more = undefined) => {
      expect(await world.sql.failure(ddl('unmade', columns, more))).toMatchObject({ code });
      await isAbsent('unmade');
    });

    test('creates nothing under --read-only', async () => {
      const gateway = await startTestGateway({ readOnly: true, allow: [import.meta.dirname] });
      onTestFinished(() => gateway.stop());
      const sql = await openSession(gateway);
      await sql.createServer('main', { urls: world.urls });
      expect(await sql.failure(ddl('unmade', 'time timestamptz, v int'))).toMatchObject({ code: '42P01' });
      await isAbsent('unmade');
    });
  });
}
