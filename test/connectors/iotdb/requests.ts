/** Random requests, as the gateway makes them, over the columns and rows of a sample table. */
import fc from 'fast-check';
import { VALUES } from './samples.ts';

export function requestsOver(columns, rows) {
  const time = columns.find(({ category }) => category === 'time').name;
  const names = columns.map(({ name }) => name);
  const negated = fc.boolean();
  const leaves = columns.flatMap(({ name, type, category }, i) => {
    const stored = rows.map((row) => row[i]).filter((value) => value !== null);
    const value = fc.constantFrom(...VALUES[type], ...(category === 'field' ? [] : new Set(stored)));
    const predicate = (kind, rest) => fc.record({ kind: fc.constant(kind), column: fc.constant(name), ...rest });
    const compare = predicate('compare', { op: fc.constantFrom('=', '<>', '<', '<=', '>', '>='), value });
    const any = [
      compare,
      compare,
      predicate('in', { values: some(value, 1, 3), negated }),
      predicate('null', { negated }),
    ];
    if (type !== 'text') return any;
    const text = value.filter((given) => given !== '').map((given) => ({ kind: 'text', text: given }));
    const part = fc.oneof(text, fc.constant({ kind: 'any' }), fc.constant({ kind: 'one' }));
    return [...any, predicate('like', { pattern: some(part, 0, 3), negated })];
  });
  const timeLeaves = leaves.slice(0, 4);
  const { filter } = fc.letrec((tie) => ({
    filter: fc.oneof(
      { maxDepth: 2 },
      { weight: 4, arbitrary: fc.oneof(...leaves) },
      { weight: 1, arbitrary: fc.oneof(...timeLeaves) },
      { weight: 2, arbitrary: fc.record({ kind: fc.constantFrom('and', 'or'), operands: some(tie('filter'), 2, 3) }) },
    ),
  }));
  const filters = some(filter, 0, 2);

  const key = fc.record({ column: fc.constantFrom(time, time, ...names), descending: negated, nullsFirst: negated });
  const limitClause = fc.record({
    order: fc.uniqueArray(key, { maxLength: 3, selector: ({ column }) => column }),
    offset: fc.constantFrom(0, 0, 1, 30),
    limit: fc.constantFrom(1, 5, 60),
  });

  const aggregate = fc.oneof(
    { weight: 3, arbitrary: fc.constant({ fn: 'count' }) },
    ...columns.map(({ name, type }) => {
      const fns = ['count', 'first', 'last', 'min', 'max', ...(/^(int|float)/.test(type) ? ['sum', 'sum'] : [])];
      return { weight: 1, arbitrary: fc.record({ fn: fc.constantFrom(...fns), column: fc.constant(name) }) };
    }),
  );
  const tags = columns.filter(({ category }) => category === 'tag').map(({ name }) => name);
  const group = fc.oneof(
    fc.constantFrom(1n, 7n, 20n, 3_600_000n, 604_800_000n, 864_000_000n).map((bucket) => ({ column: time, bucket })),
    fc.constantFrom(...names, ...Array(8).fill(tags).flat()).map((column) => ({ column })),
  );
  const filtered = fc.tuple(aggregate, fc.option(filter, { nil: undefined, freq: 2 }), fc.nat(2));
  const aggregates = some(filtered, 0, 3).map((chosen) =>
    chosen.flatMap(([one, condition, chance]) => {
      const own = { filter: chance === 0 ? condition : undefined };
      const partner = { first: 'min', last: 'max' }[one.fn];
      return [{ ...one, ...own }, ...(partner ? [{ fn: partner, column: time, ...own }] : [])];
    }),
  );
  const groups = fc.uniqueArray(group, { maxLength: 3, selector: ({ column }) => column });
  return {
    scan: fc.record({ columns: fc.shuffledSubarray(names), filters }),
    limitClause: fc.record({ columns: fc.shuffledSubarray(names), filters: some(filter, 0, 1), limitClause }),
    aggregate: fc
      .record({ filters: some(filter, 0, 1), groups, aggregates })
      .filter((request) => request.groups.length + request.aggregates.length > 0),
  };
}

function some(item, minLength, maxLength) {
  return fc.array(item, { minLength, maxLength });
}
