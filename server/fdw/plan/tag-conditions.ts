/**
 * Turns any condition on tags alone into a list of tag values, which every source can apply. The evaluator runs the condition
 * once for each device.
 *
 *   WHERE device ILIKE 'd1%'   =>   WHERE device IN ('d1', 'D1', 'd10')
 */
import { rowsOf, SqlError, type Value } from '../../../columnar/index.ts';
import type { Select } from '../fragment/select.ts';
import { namesIn, render, type Token, type Tokens } from '../fragment/tokens.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { filterOf, readConditions } from './conditions.ts';
import { isListableTag, listTags } from './devices.ts';
import type { RunContext } from './planned.ts';
import type { SourceColumn } from './source-column.ts';

type Row = readonly (Value | null)[];

const MAX_DEVICES = 100_000;
/**
 * The most tag values in a list that is sent to a source. If a condition on tags matches more, it is not turned into a
 * list, and is tested on the scanned rows instead.
 */
const MAX_LISTED = 2000;
/** The most alternatives to spell out, where several tags must be tested together. */
const MAX_COMBINATIONS = 200;

const keyword = (text: string): Token => ({ kind: 'keyword', text });
const group = (...items: Token[]): Token => ({ kind: 'group', open: '(', items });

function joined(word: 'AND' | 'OR', operands: readonly Token[]): Token {
  if (operands.length === 0) return { kind: 'name', text: String(word === 'AND'), quoted: false };
  return { kind: 'group', open: '(', items: operands.flatMap((operand) => [keyword(word), operand]).slice(1) };
}

function equality({ name }: SourceColumn, value: Value | null): Token {
  const column: Token = { kind: 'name', text: name, quoted: true };
  if (value === null) return group(column, keyword('IS'), keyword('NULL'));
  return group(column, { kind: 'operator', text: '=' }, { kind: 'string', text: String(value) });
}

/** The conditions that read only tags and that `columnar` cannot apply. */
export function tagConditionsOf({ conditions }: Select, mapped: MappedTable): Tokens[] {
  return conditions.filter((tokens) => {
    const columns = mapped.columnsNamed(namesIn(tokens));
    return columns.length > 0 && columns.every(isListableTag) && filterOf(tokens, mapped) === undefined;
  });
}

/**
 * Returns an equivalent fragment in which a list of tag values replaces the conditions `onTags`, or the same fragment
 * if that is not possible.
 */
export async function withListedTags(
  select: Select,
  onTags: readonly Tokens[],
  mapped: MappedTable,
  context: RunContext,
): Promise<Select> {
  const tags = mapped.columnsNamed(onTags.flatMap(namesIn)).filter(isListableTag);
  const others = select.conditions.filter((tokens) => !onTags.includes(tokens));
  const listed = await listTags(mapped, tags, readConditions(others, mapped).filters, MAX_DEVICES, context);
  if (listed === undefined) return select;
  let matching: Int32Array;
  try {
    const condition = onTags.map((tokens) => render(tokens)).join(' AND ');
    matching = await context.evaluator.matching(condition, tags, listed, context.signal);
  } catch (error) {
    // A data error, such as a division by zero, may come from a device that the query's other conditions exclude. So
    // the error is dropped, and the fragment runs as it was written.
    if (error instanceof SqlError && error.code.startsWith('22')) return select;
    throw error;
  }
  const rows = rowsOf(
    tags.map(({ from }) => from),
    listed,
  );
  const list = listOf(tags, rows, new Set(matching));
  return list === undefined ? select : { ...select, conditions: [...others, [list]] };
}

/**
 * Builds a condition on tag values that is true for exactly those `rows` whose positions are in `matching`. It uses one
 * list of values for each tag if that is exact, and otherwise lists the combinations of values.
 */
function listOf(tags: readonly SourceColumn[], rows: readonly Row[], matching: ReadonlySet<number>): Token | undefined {
  const met = rows.filter((_, at) => matching.has(at));
  const values = tags.map((_, column) => new Set(met.map((row) => row[column])));
  const passesLists = (row: Row): boolean => row.every((value, column) => values[column].has(value));
  if (rows.filter(passesLists).length === met.length && values.every(({ size }) => size <= MAX_LISTED)) {
    const listFor = (tag: SourceColumn, column: number): Token =>
      joined(
        'OR',
        [...values[column]].map((value) => equality(tag, value)),
      );
    return joined('AND', tags.map(listFor));
  }
  const testOf = (row: Row): Token =>
    joined(
      'AND',
      tags.map((tag, column) => equality(tag, row[column])),
    );
  return met.length <= MAX_COMBINATIONS ? joined('OR', met.map(testOf)) : undefined;
}
