/** A role that reads a table only through a security_barrier view gets pushdown, and learns nothing of the other rows. */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { AS_TEXT, rowsOf, scansOf, startTestGateway } from '../../support/gateway.ts';

let gateway;
let owner;
let tenant;
beforeAll(async () => {
  gateway = await startTestGateway();
  owner = await gateway.connect();
  await owner.query(`
    CREATE ROLE north LOGIN PASSWORD 'north';
    CREATE VIEW mine WITH (security_barrier) AS SELECT time, device, voltage, ok FROM meters WHERE site = current_user;
    CREATE VIEW withheld WITH (security_barrier) AS SELECT device FROM meters WHERE site = 'south';
    CREATE TABLE heap AS SELECT time, device, voltage, ok FROM meters WHERE site = 'north';
    GRANT SELECT ON mine, heap TO north`);
  tenant = await gateway.connect({ user: 'north', password: 'north', types: AS_TEXT });
});
afterAll(() => gateway.stop());

test("the view's condition reaches the source, and the scan's counts are hidden", async () => {
  const [scan] = await scansOf(tenant, () => tenant.query('SELECT * FROM mine WHERE voltage > 200'));
  expect(scan.request).toContain("site = 'north'");
  expect(scan).toMatchObject({ rows: null, rows_sent: null, bytes: null, files: null, statements: null });
});

test.each([
  ['SELECT count(*), max(voltage), avg(voltage) FROM rows', []],
  ['SELECT device, count(*) FILTER (WHERE ok), min(time) FROM rows GROUP BY 1 HAVING count(*) > 0 ORDER BY 1', []],
  [
    "SELECT date_trunc('day', time), sum(voltage) FROM rows WHERE voltage > $1 AND time < now() GROUP BY 1 ORDER BY 1",
    [220],
  ],
  ["SELECT count(*), min(voltage) FROM rows m WHERE m.device IN ('none', 'it''s') OR voltage BETWEEN 1 AND 2", []],
  ['SELECT DISTINCT device FROM rows ORDER BY 1', []],
])('%s is aggregated at the source', async (sql, values) => {
  const expected = await rowsOf(tenant, sql.replace('rows', 'heap'), values);
  const scans = await scansOf(tenant, async () =>
    expect(await rowsOf(tenant, sql.replace('rows', 'mine'), values)).toEqual(expected),
  );
  expect(scans).toMatchObject([{ request: expect.stringMatching(/^AGGREGATE .*site = 'north'/) }]);
});

const column = (name) => ({ kind: 'column', name });
const call = (name, ...args) => ({ kind: 'call', schema: 'pg_catalog', name, args });
const ALL = { kind: 'literal', text: 't' };
const asOwner = (view, target, where = ALL) =>
  rowsOf(tenant, "SELECT * FROM tsgate.barrier_groups_as_owner($1::regclass, $2, '{}')", [
    view,
    { targets: [target], where, keys: [] },
  ]);

test('called directly, the function behind this grants nothing more than the view', async () => {
  const [[count]] = await rowsOf(tenant, 'SELECT count(*) FROM heap');
  expect(await asOwner('mine', call('count'))).toEqual([[`{${count}}`]]);
  const dividing = {
    kind: 'is null',
    args: [{ kind: 'arithmetic', name: '/', args: [column('voltage'), column('voltage')] }],
  };
  for (const attempt of [
    ['withheld', call('count')],
    ['meters', call('count')],
    ['mine', call('count'), dividing],
    ['mine', call('current_setting', { kind: 'literal', text: 'role' })],
  ]) {
    await expect(asOwner(...attempt)).rejects.toMatchObject({ code: '42501' });
  }
  await expect(asOwner('mine', call('max', column('site')))).rejects.toMatchObject({ code: '42703' });
});

test('a prepared aggregate follows changes to the view and its grants', async () => {
  await tenant.query('PREPARE devices AS SELECT count(DISTINCT device) FROM mine');
  await owner.query(`CREATE OR REPLACE VIEW mine WITH (security_barrier) AS
    SELECT time, device, voltage, ok FROM meters WHERE pg_has_role('tsgate', 'MEMBER')`);
  expect(await rowsOf(tenant, 'EXECUTE devices')).toEqual([['0']]);
  await owner.query('REVOKE SELECT ON mine FROM north');
  await expect(tenant.query('EXECUTE devices')).rejects.toMatchObject({ code: '42501' });
});
