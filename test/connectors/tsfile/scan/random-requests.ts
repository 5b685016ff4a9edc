import { VALUES } from './random-lake.ts';

/** Bucket widths. The widest is too large for a double to hold exactly. */
const BUCKETS = [1n, 6n, 7n, 50n, 1000n, 2n ** 32n, 2n ** 55n + 1n];

function randomValue(random, { type, category }, base) {
  if (category === 'time') return base + BigInt(random.below(200) - 80);
  return random.pick(category === 'tag' ? ['a', 'b', 'x', 'y', 'root.x.a', 'root.y', 'z'] : VALUES[type]);
}

function randomColumn(random, columns) {
  const category = random.pick(['time', 'tag', 'field', 'field']);
  return random.pick(columns.filter((column) => column.category === category)) ?? columns[0];
}

function randomFilter(random, columns, base, depth = 0) {
  if (depth < 2 && random.chance(0.2)) {
    return {
      kind: random.pick(['and', 'or']),
      operands: [0, 1].map(() => randomFilter(random, columns, base, depth + 1)),
    };
  }
  const target = randomColumn(random, columns);
  const column = target.name;
  const value = () => randomValue(random, target, base);
  const negated = random.chance(0.4);
  if (random.chance(0.15)) return { kind: 'null', column, negated };
  if (random.chance(0.15))
    return { kind: 'in', column, values: Array.from({ length: 1 + random.below(5) }, value), negated };
  if (target.type === 'text' && random.chance(0.2)) {
    return { kind: 'like', column, pattern: [{ kind: 'any' }, { kind: 'text', text: 'a' }], negated };
  }
  return { kind: 'compare', column, op: random.pick(['=', '<>', '<', '<=', '>', '>=']), value: value() };
}

function randomFilters(random, columns, base) {
  return Array.from({ length: random.pick([0, 0, 1, 1, 2]) }, () => randomFilter(random, columns, base));
}

/** An expression for which the scan has no kernel: the start of a time bucket, or a condition used as a boolean value. */
function randomComputed(random, columns, base) {
  return random.chance(0.5) ? { column: 'time', bucket: random.pick(BUCKETS) } : randomFilter(random, columns, base);
}

function randomComputedFilter(random, columns, base) {
  const operand = randomComputed(random, columns, base);
  if (random.chance(0.2)) return { kind: 'null', operand, negated: random.chance(0.5) };
  const value = 'bucket' in operand ? randomValue(random, columns[0], base) : random.chance(0.5);
  return { kind: 'compare', operand, op: random.pick(['=', '<>', '<', '>=']), value };
}

/** A scan and an aggregation with computed filters, sort keys, group keys and arguments. */
export function randomComputedRequests(random, columns, base) {
  const computed = () => randomComputed(random, columns, base);
  const filters = [...randomFilters(random, columns, base), randomComputedFilter(random, columns, base)];
  const order = [{ expression: computed(), descending: random.chance(0.5), nullsFirst: random.chance(0.5) }];
  const aggregation = randomAggregate(random, columns, base);
  return {
    scan: { columns: columns.map(({ name }) => name), filters, limitClause: { order, offset: 1, limit: 5 } },
    aggregate: {
      filters: random.chance(0.5) ? filters : [],
      groups: [...aggregation.groups, ...(random.chance(0.5) ? [computed()] : [])],
      aggregates: [...aggregation.aggregates, ...(random.chance(0.5) ? [{ fn: 'count', args: [computed()] }] : [])],
    },
  };
}

export function randomScan(random, columns, base) {
  const filters = randomFilters(random, columns, base);
  const names = random.some(columns, random.pick([0.1, 0.5])).map(({ name }) => name);
  if (random.chance(0.5)) return { columns: names, filters };
  const keys = [...new Set(Array.from({ length: random.below(3) }, () => randomColumn(random, columns).name))];
  const order = keys.map((column) => ({ column, descending: random.chance(0.5), nullsFirst: random.chance(0.5) }));
  const limitClause = { order, offset: random.pick([0, 0, 2]), limit: random.pick([1, 3, 20]) };
  return { columns: [...new Set([...names, ...keys])], filters, limitClause };
}

export function randomAggregate(random, columns, base) {
  const tags = columns.filter(({ category }) => category === 'tag');
  const groups = random.some(tags, 0.6).map(({ name }) => ({ column: name }));
  const buckets = random.some(BUCKETS, 0.07);
  for (const bucket of buckets.slice(0, random.pick([1, 1, 2]))) groups.push({ column: 'time', bucket });
  const fields = new Set([randomColumn(random, columns), randomColumn(random, columns)]);
  for (const { name, category } of fields)
    if (category === 'field' && random.chance(0.25)) groups.push({ column: name });
  const functions = random.pick([
    ['last'],
    ['first', 'last'],
    ['min', 'max', 'sum', 'count'],
    ['count', 'sum', 'first', 'rows'],
  ]);
  const aggregates = [];
  for (let n = random.below(4); n > 0; n--) {
    let fn = random.pick(functions);
    const { name, type } = randomColumn(random, columns);
    if (fn === 'sum' && !/^(int|float)/.test(type)) fn = 'count';
    const filter = random.chance(0.15) ? { filter: randomFilter(random, columns, base) } : {};
    aggregates.push(fn === 'rows' ? { fn: 'count', ...filter } : { fn, column: name, ...filter });
    if (fn === 'first' || fn === 'last')
      aggregates.push({ fn: fn === 'first' ? 'min' : 'max', column: 'time', ...filter });
  }
  return { filters: randomFilters(random, columns, base), groups, aggregates };
}
