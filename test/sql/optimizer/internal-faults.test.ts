/** A bug in the optimizer leaves the statement alone and is reported. A client's mistake is not reported. */
import { expect, test, vi } from 'vitest';
import { rewriteForPushdown } from '../../../server/optimizer/index.ts';
import { rewriteQuery } from '../../../server/optimizer/rules/query.ts';
import { CannotRewrite } from '../../../server/optimizer/syntax/cannot-rewrite.ts';

vi.mock('../../../server/optimizer/rules/query.ts');

let stamps = 0;

/** Optimizes one statement twice, with rules that throw `error`, and returns the faults that were reported. */
async function faultsOf(error: Error, describe = async () => [['[{}]']]) {
  vi.mocked(rewriteQuery).mockImplementation(() => {
    throw error;
  });
  const stamp = String(++stamps);
  const faults = [];
  const session = {
    async query(sql: string) {
      if (sql.includes('catalog_stamp')) return [[stamp, 'UTC']];
      return sql.includes('resolve_names') ? [['{"relations": {}, "routines": {}}']] : describe();
    },
    setting: () => undefined,
    reportFault: (fault) => faults.push(fault),
  };
  const input = { sql: "SELECT count(*) FROM meters WHERE note = 'secret'", parameterTypes: undefined, session };
  expect([await rewriteForPushdown(input), await rewriteForPushdown(input)]).toEqual([undefined, undefined]);
  return faults;
}

test.each([TypeError, RangeError, SyntaxError])('%o is reported each time, without its message', async (Class) => {
  const faults = await faultsOf(new Class('cannot convert\n    at secret'));
  const fault = { error: Class.name, stack: expect.arrayContaining([expect.stringContaining('internal-faults')]) };
  expect(faults).toEqual([fault, fault]);
  expect(JSON.stringify(faults)).not.toContain('secret');
});

test('a deliberate refusal is no fault', async () => {
  expect(await faultsOf(new CannotRewrite('unknown syntax'))).toEqual([]);
});

test('a query that PostgreSQL refuses is no fault', async () => {
  expect(await faultsOf(new TypeError('a missing argument'), async () => [[null]])).toEqual([]);
});

test("an error in the client's session, such as a cancel, reaches the client", async () => {
  await expect(faultsOf(new TypeError(), () => Promise.reject(new Error('canceled')))).rejects.toThrow('canceled');
});
