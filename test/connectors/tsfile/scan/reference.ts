/** Checks a table's answers against the generic filter and aggregator of `columnar`, run over all the table's rows. */

import { inspect } from 'node:util';
import { expect } from 'vitest';
import {
  Aggregator,
  batchOf,
  compileExpression,
  compileFilter,
  keepRows,
  resultTypes,
  rowsOf,
  TopRows,
  typeOf,
} from '../../../../columnar/index.ts';
import { typed } from '../../../support/requests.ts';
import { collect, scanRows, typesOf } from './support.ts';

/** Prints rows for comparison. -0 prints as 0 by default, because SQL treats them as equal in keys, minimums and sorts. */
const lines = (rows, signedZeros = false) =>
  rows.map((row) =>
    row.map((cell) => (signedZeros && Object.is(cell, -0) ? '-0' : `${typeof cell}:${cell}`)).join('|'),
  );

function filtered({ columns }, all, filters) {
  return keepRows(all, compileFilter({ kind: 'and', operands: filters }, columns)(all));
}

export async function checkScan(table, all, given) {
  const request = typed(given, table.schema.columns);
  const about = inspect(request, { depth: 9 });
  const { columns, limitClause } = request;
  const types = typesOf(table, columns);
  const kept = filtered(table.schema, all, request.filters);
  const vectors = columns.map((name) => kept.vectors[table.schema.columns.findIndex((column) => column.name === name)]);
  const wanted = rowsOf(types, { length: kept.length, vectors });
  const found = await scanRows(table, request);
  if (limitClause === undefined) return expect(lines(found, true).sort(), about).toEqual(lines(wanted, true).sort());

  const unused = new Map();
  for (const line of lines(wanted)) unused.set(line, (unused.get(line) ?? 0) + 1);
  for (const line of lines(found)) unused.set(line, (unused.get(line) ?? 0) - 1);
  expect(
    [...unused].filter(([, count]) => count < 0),
    about,
  ).toEqual([]);
  const bestKeys = (rows) => {
    const layout = columns.map((name, i) => ({ name, type: types[i] }));
    const top = new TopRows(layout, limitClause.order, limitClause.offset + limitClause.limit);
    top.add(batchOf(types, rows));
    const best = top.finish();
    const keys = limitClause.order.map(({ expression }) => expression);
    const vectors = keys.map((key) => compileExpression(key, layout)(best));
    return lines(rowsOf(keys.map(typeOf), { length: best.length, vectors }));
  };
  expect(bestKeys(found), about).toEqual(bestKeys(wanted));
}

export async function checkAggregate(table, all, given) {
  const request = typed(given, table.schema.columns);
  const { schema } = table;
  const types = resultTypes(request);
  const merged = Aggregator.ofPartials(request);
  for (const batch of await collect(table.aggregate(request))) merged.add(batch);
  const found = rowsOf(types, merged.finish());

  const kept = filtered(schema, all, request.filters);
  const plain = Aggregator.ofRows(request, schema.columns);
  plain.add(kept);
  const wanted = rowsOf(types, plain.finish());

  // If rows of a group share a time, `first` and `last` may come from any of them, so such groups are found and excused.
  const tied = new Set();
  const keyCount = request.groups.length;
  const ties = typed(
    { groups: [...request.groups, { column: 'time' }], aggregates: [{ fn: 'count' }] },
    schema.columns,
  );
  const counter = Aggregator.ofRows(ties, schema.columns);
  counter.add(kept);
  for (const row of rowsOf(resultTypes(ties), counter.finish())) {
    if (row.at(-1) > 1n) tied.add(lines([row.slice(0, keyCount)])[0]);
  }
  const isEdge = (i) => ['first', 'last'].includes(request.aggregates[i - keyCount]?.fn);
  const certain = (rows) =>
    lines(
      rows.map((row) => (tied.has(lines([row.slice(0, keyCount)])[0]) ? row.filter((_, i) => !isEdge(i)) : row)),
    ).sort();
  expect(certain(found), inspect(request, { depth: 9 })).toEqual(certain(wanted));
}
