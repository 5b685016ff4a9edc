/**
 * Plans a fragment that uses `lag` or `lead`, which the optimizer has spelled with markers:
 *
 *   SELECT name, count(*) FROM readings
 *   WHERE tsgate.windowed(fleet = 'north', …name…, …time…) AND velocity - tsgate.shifted(velocity, -1) < -60 GROUP BY 1
 *
 * The window's rows become a table of their own, with one more column for each `shifted` call. The rest of the fragment is
 * planned over that table like any other.
 */
import {
  type Batch,
  type Column,
  callOf,
  compileExpression,
  type Expression,
  type Filter,
  PartitionSorter,
  pause,
  reference,
  rowsOf,
  shouldPause,
  splitAtKeys,
  withShifts,
} from '../../../columnar/index.ts';
import type { Table } from '../../../connectors/contract/index.ts';
import { readExpression } from '../fragment/expression.ts';
import { MARKER_LENGTH, markerArguments, type WindowMarker, withoutParentheses } from '../fragment/markers.ts';
import { readSelect, type Select } from '../fragment/select.ts';
import { is, render, split, type Token, type Tokens, unreadable } from '../fragment/tokens.ts';
import { type MappedColumn, MappedTable } from '../mapping/mapped-table.ts';
import { type Conditions, readConditions } from './conditions.ts';
import { estimateRows, PROHIBITIVE, reducedCost } from './costs.ts';
import { isListableTag, listTags, tagIsIn } from './devices.ts';
import type { Planned, RunContext, TrackedScan } from './planned.ts';
import { scanColumns } from './scan-plan.ts';

interface ShiftedColumn {
  readonly name: string;
  readonly of: MappedColumn;
  readonly distance: number;
}

interface Window {
  readonly mapped: MappedTable;
  readonly conditions: Conditions;
  readonly keys: readonly MappedColumn[];
  readonly time: MappedColumn;
  readonly shifted: readonly ShiftedColumn[];
}

/** A table with more rows than this is read a few devices at a time, so that each part can be sorted in memory. */
const ROWS_PER_SHARE = 4_000_000;
const MAX_LISTED_KEYS = 100_000;
const TRUE: Token = { kind: 'name', text: 'true', quoted: false };

function columnAt(tokens: Tokens | undefined, mapped: MappedTable): MappedColumn {
  const expression = readExpression(tokens ?? []);
  const column = expression.kind === 'column' ? mapped.column(expression.name) : undefined;
  if (column === undefined) throw unreadable();
  return column;
}

function conjunctsOf(tokens: Tokens): Tokens[] {
  const inner = withoutParentheses(tokens);
  const operands = is(inner[0], 'CASE') ? [] : split(inner, 'AND');
  return operands.length > 1 ? operands.flatMap(conjunctsOf) : [tokens];
}

/** Replaces the window's condition by `true` and each `shifted` call by a new column, which is added to `shifted`. */
function withoutMarkers(tokens: Tokens, mapped: MappedTable, shifted: ShiftedColumn[]): Tokens {
  const result: Token[] = [];
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at];
    const args = markerArguments(tokens, at, 'shifted');
    if (args !== undefined) {
      const of = columnAt(args[0], mapped);
      const distance = Number(render(args[1]).replaceAll(/[() ]/g, ''));
      if (!Number.isInteger(distance)) throw unreadable();
      const name = `${distance < 0 ? 'lag' : 'lead'}(${of.name}, ${Math.abs(distance)})`;
      if (!shifted.some((other) => other.name === name)) shifted.push({ name, of, distance });
      result.push({ kind: 'name', text: name, quoted: true });
    } else if (markerArguments(tokens, at, 'windowed') !== undefined) {
      result.push(TRUE);
    } else {
      result.push(token.kind === 'group' ? { ...token, items: withoutMarkers(token.items, mapped, shifted) } : token);
      continue;
    }
    at += MARKER_LENGTH - 1;
  }
  return result;
}

/**
 * Removes the GROUP BY and `HAVING tsgate.is_row(…)` that the optimizer added only to make postgres_fdw ship the select
 * list.
 */
function withoutFalseGrouping(select: Select): Select {
  if (markerArguments(withoutParentheses(select.having), 0, 'is_row') === undefined) return select;
  const end = select.tokens.findIndex((token) => is(token, 'GROUP') || is(token, 'HAVING'));
  const rest = select.tokens.findIndex((token) => is(token, 'ORDER') || is(token, 'LIMIT') || is(token, 'OFFSET'));
  return readSelect([...select.tokens.slice(0, end), ...(rest < 0 ? [] : select.tokens.slice(rest))]);
}

export function planWindow(
  select: Select,
  marker: WindowMarker,
  mapped: MappedTable,
  planOver: (select: Select, table: MappedTable) => Planned,
): Planned {
  const shifted: ShiftedColumn[] = [];
  const rest = withoutFalseGrouping(readSelect(withoutMarkers(select.tokens, mapped, shifted)));
  const window: Window = {
    mapped,
    conditions: readConditions(conjunctsOf(marker.first), mapped),
    keys: marker.partition.map(({ value }) => columnAt(value, mapped)),
    time: columnAt(marker.order[0]?.value, mapped),
    shifted,
  };
  return {
    // Only the endpoint can compute the markers for `lag` and `lead`. So a fragment without the GROUP BY and HAVING
    // that hold them gets a prohibitive cost, which forces PostgreSQL to ship those clauses too.
    cost() {
      if (select.having.length === 0) return PROHIBITIVE;
      const estimate = estimateRows(mapped.table, window.conditions);
      return reducedCost(estimate, Math.min(estimate.kept / 10, 1000), true);
    },
    run(context) {
      const { signal, evaluator } = context;
      return planOver(rest, windowTable(window, context)).run({ signal, evaluator, beginScan: () => unlisted(signal) });
    },
  };
}

/**
 * The rows with their `lag` and `lead` values form an internal table. Its scans are left out of `tsgate.scans`, which
 * lists only the requests to the real source.
 */
function unlisted(signal: AbortSignal): TrackedScan {
  const ignore = (): void => {};
  return { signal, clientId: 0, warn: ignore, count: ignore, sent: ignore, enlist: ignore, received: ignore };
}

function windowTable(window: Window, context: RunContext): MappedTable {
  const { descriptor, connector, table } = window.mapped;
  const added = window.shifted.map(({ name, of }): Column => {
    return { name, type: of.from, category: 'field', digits: of.source?.digits };
  });
  const rows: Table = {
    schema: { ...table.schema, columns: [...table.schema.columns, ...added] },
    missingColumns: table.missingColumns,
    classify: () => 'unsupported',
    scan: ({ columns }) => ({ estimatedRows: 0, limited: false, run: () => windowRows(window, columns, context) }),
    aggregate: () => undefined,
    writeTarget: (...args) => table.writeTarget(...args),
  };
  const columns = [
    ...descriptor.columns,
    ...window.shifted.map(({ name, of }): [string, string] => [name, of.declared]),
  ];
  return new MappedTable({ ...descriptor, columns }, connector, rows);
}

/**
 * Divides a large table among several scans by the values of a tag in PARTITION BY, so that each scan can be sorted in
 * memory. Returns the extra filters of each scan.
 */
async function sharesOf({ mapped, conditions, keys }: Window, context: RunContext): Promise<Filter[][]> {
  const count = Math.ceil(estimateRows(mapped.table, conditions).read / ROWS_PER_SHARE);
  const tag = count > 1 ? keys.findLast(isListableTag) : undefined;
  const listed = tag && (await listTags(mapped, [tag], conditions.filters, MAX_LISTED_KEYS, context));
  if (tag === undefined || listed === undefined) return [[]];
  const values = rowsOf([tag.from], listed).map(([value]) => value);
  const size = Math.ceil(values.length / count);
  const length = size === 0 ? 0 : Math.ceil(values.length / size);
  return Array.from({ length }, (_, at) => [tagIsIn(tag, values.slice(at * size, (at + 1) * size))]);
}

/** The expression that orders a partition. A column other than the table's time may be NULL, which sorts last. */
function orderOf({ name, from, source }: MappedColumn): Expression {
  const operand = reference({ name, type: from });
  if (source?.category === 'time') return operand;
  const last: Expression = { kind: 'constant', type: 'int64', value: 2n ** 63n - 1n };
  const value = callOf('int64', [operand]) as Expression;
  return callOf('case', [{ kind: 'null', operand, negated: false }, last, value]) as Expression;
}

/** Yields the named columns of the window's table. */
async function* windowRows(window: Window, names: readonly string[], context: RunContext): AsyncGenerator<Batch> {
  const { mapped, conditions, keys, time } = window;
  const shifted = window.shifted.filter(({ name }) => names.includes(name));
  const stored = mapped.table.schema.columns.filter(({ name }) => names.includes(name));
  const isKey = (column: Column): boolean => keys.some(({ source }) => source === column);
  const candidates = [
    ...stored.filter((source) => !isKey(source)).map((source) => ({ ...time, from: source.type, source })),
    ...shifted.map(({ of }) => of),
  ];
  const values = candidates.filter(({ source }, at) => candidates.findIndex((other) => other.source === source) === at);
  const types = values.map(({ from }) => from);
  const shifts = shifted.map(({ of, distance }) => ({
    column: values.findIndex(({ source }) => source === of.source),
    distance,
  }));
  const produced = [...[...keys, ...values].map(({ source }) => source?.name), ...shifted.map(({ name }) => name)];
  const positions = names.map((name) => produced.indexOf(name));
  const keyTypes = new Map(keys.map(({ from }, at) => [1 + at, from]));
  const order = compileExpression(orderOf(time), [{ name: time.name, type: time.from }]);

  for (const share of await sharesOf(window, context)) {
    const sorter = new PartitionSorter(
      keys.map(({ from }) => from),
      types,
    );
    try {
      const filtered = { ...conditions, filters: [...share, ...conditions.filters] };
      for await (const batch of scanColumns(mapped, [time, ...keys, ...values], filtered, undefined, context)) {
        for (const part of splitAtKeys(batch, keyTypes)) {
          const { length, vectors } = part;
          const rows = { length, vectors: vectors.slice(1 + keys.length) };
          await sorter.add(vectors.slice(1, 1 + keys.length), order(part), rows);
        }
      }
      for await (const piece of withShifts(sorter.sorted(), types, shifts)) {
        const vectors = [...piece.keys, ...piece.rows.vectors];
        yield { length: piece.rows.length, vectors: positions.map((position) => vectors[position]) };
        if (shouldPause()) await pause(context.signal);
      }
    } finally {
      await sorter.close();
    }
  }
}
