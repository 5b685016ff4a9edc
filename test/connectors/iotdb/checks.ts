/**
 * Checks that run one request on the connector, and compare the answer with the gateway's own evaluation of that
 * request on the same rows.
 */

import { expect } from 'vitest';
import {
  Aggregator,
  batchOf,
  columnsOf,
  compileFilter,
  keepRows,
  keyColumn,
  resultTypes,
  rowsOf,
  TopRows,
} from '../../../columnar/index.ts';
import { typed } from '../../support/requests.ts';
import { scan, typesOf } from './connector.ts';

function show(value, zero = '-0') {
  if (value instanceof Uint8Array) return `x${Buffer.from(value).toString('hex')}`;
  return Object.is(value, -0) ? zero : typeof value === 'string' ? JSON.stringify(value) : String(value);
}

export const asSet = (rows) => rows.map((row) => row.map((value) => show(value)).join(' ')).sort();
/** Normalises -0 to 0, for results in which either zero is a correct answer. */
const asLines = (rows) => rows.map((row) => row.map((value) => show(value, '0')).join(' '));

function columnsNamed(table, names) {
  return names.map((name) => table.schema.columns.find((column) => column.name === name));
}

export function matching(inputColumns, rows, filters) {
  const types = inputColumns.map(({ type }) => type);
  return filters.reduce(
    (kept, filter) => keepRows(kept, compileFilter(filter, inputColumns)(kept)),
    batchOf(types, rows),
  );
}

function project(table, rows, filters, names) {
  const { columns } = table.schema;
  const { length, vectors } = matching(columns, rows, filters);
  const chosen = names.map((name) => vectors[columns.findIndex((column) => column.name === name)]);
  return rowsOf(typesOf(table, names), { length, vectors: chosen });
}

const exactOnes = (table, filters) => filters.filter((filter) => table.classify(filter) === 'exact');

export async function checkScan(table, rows, given, context) {
  const request = typed(given, table.schema.columns);
  const filters = request.filters.filter((filter) => table.classify(filter) !== 'unsupported');
  const inexact = filters.filter((filter) => table.classify(filter) === 'inexact');
  const columns = [...new Set([...request.columns, ...inexact.flatMap(columnsOf)])];
  const read = matching(columnsNamed(table, columns), await scan(table, { columns, filters }, context), inexact);
  expect(asSet(rowsOf(typesOf(table, columns), read))).toEqual(asSet(project(table, rows, filters, columns)));
}

export async function checkPage(table, rows, given, context) {
  const { limitClause, ...request } = typed(given, table.schema.columns);
  const filters = exactOnes(table, request.filters);
  const columns = [...new Set([...limitClause.order.map(({ expression }) => expression.name), ...request.columns])];
  const types = typesOf(table, columns);
  const applyLimit = (all) => {
    const top = new TopRows(columnsNamed(table, columns), limitClause.order, limitClause.offset + limitClause.limit);
    top.add(batchOf(types, all));
    return rowsOf(types, top.finish()).slice(limitClause.offset);
  };
  const keysOf = (some) => asLines(some.map((row) => row.slice(0, limitClause.order.length)));
  const all = project(table, rows, filters, columns);
  const read = await scan(table, { columns, filters, limitClause }, context);
  const { limited } = table.scan({ columns, filters, limitClause });
  expect(keysOf(limited ? read : applyLimit(read))).toEqual(keysOf(applyLimit(all)));
  expect(asSet(all)).toEqual(expect.arrayContaining(asSet(read)));
}

export async function checkAggregate(table, rows, given, context) {
  const { schema } = table;
  const request = { ...typed(given, schema.columns), filters: exactOnes(table, typed(given.filters, schema.columns)) };
  const plan = table.aggregate(request);
  if (plan === undefined) return;
  const merged = Aggregator.ofPartials(request);
  for await (const batch of plan.run(context)) merged.add(batch);
  const direct = Aggregator.ofRows(request, schema.columns);
  direct.add(matching(schema.columns, rows, request.filters));
  const types = resultTypes(request);
  const linesOf = (aggregator) => {
    const cells = rowsOf(types, aggregator.finish()).map((row) =>
      row.map((value, i) => {
        const fn = request.aggregates[i - request.groups.length]?.fn;
        // Several devices have rows at the same time, and any of the tied rows is a correct first or last row.
        if ((fn === 'first' || fn === 'last') && !isByDevice(schema, request)) return 'any';
        return fn === 'sum' && typeof value === 'number' ? Number(value.toFixed(4)) : value;
      }),
    );
    return asLines(cells).sort();
  };
  expect(linesOf(merged)).toEqual(linesOf(direct));
}

function isByDevice({ columns }, { groups }) {
  return columns.every(({ name, category }) => category !== 'tag' || groups.some((key) => keyColumn(key) === name));
}
