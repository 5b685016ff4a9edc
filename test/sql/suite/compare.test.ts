/** The suite's comparisons must be able to fail. */
import { expect, test } from 'vitest';
import { answerFault, pushdownFault } from './compare.ts';

const reals = (...row: string[]) => ({ columns: row.map(() => ({ name: 'value', type: 700 })), rows: [row] });

test('only a column that is a sum may differ by rounding', () => {
  const sql = 'SELECT sum(current), max(current) FROM meters';
  expect(answerFault(sql, reals('20.0001', '20'), reals('20', '20'))).toBeUndefined();
  expect(answerFault(sql, reals('20.1', '20'), reals('20', '20'))).toMatch(/^row 1/);
  expect(answerFault(sql, reals('20', '20.0001'), reals('20', '20'))).toMatch(/^row 1/);
});

test.each(['rows', 'page', 'groups'])('a check of pushed %s fails if no scan was recorded', (kind) => {
  expect(pushdownFault({ kind, times: 1, plus: 0 }, 5, [], false)).toMatch(/^no scan was recorded/);
});
