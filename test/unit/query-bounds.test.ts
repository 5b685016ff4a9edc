import { expect, test } from 'vitest';
import { BoundedQuery } from '../../connectors/remote/query-bounds.ts';

const schema = {
  precision: 'ms',
  columns: [
    { name: 'n', type: 'int64' },
    { name: 'ts', type: 'timestamp' },
  ],
};
const compare = (op, value, name = 'ts') => ({ kind: 'compare', operand: { kind: 'column', name }, op, value });
const query = new BoundedQuery("SELECT '$start', a$end FROM t WHERE ts >= 0-$start AND ts < $END", /'[^']*'/);
const sent = (...filters) => query.statementFor(filters, schema)?.replace("SELECT '$start', a$end FROM t WHERE ", '');

test('the bounds form a half-open range that holds every time which the filters pass', () => {
  expect(sent(compare('>', 1n), compare('>=', 0n), compare('<=', 9n), compare('<', 5n, 'n'))).toBe(
    'ts >= 0-2 AND ts < 10',
  );
  expect(sent({ kind: 'or', operands: [compare('=', -3n), compare('=', 7n)] })).toBe('ts >= 0- -3 AND ts < 8');
  expect(sent(compare('>', 5n), compare('<', 5n))).toBeUndefined();
});

test('a missing bound is refused with a hint', () => {
  const open = { kind: 'or', operands: [compare('<', 9n), compare('=', 1n, 'n')] };
  expect(() => sent(compare('>', 1n), open)).toThrow(
    expect.objectContaining({ code: '22023', message: expect.stringMatching(/for \$end$/) }),
  );
});
