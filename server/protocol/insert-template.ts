/** Recognises an INSERT of one row that consists only of parameters and their casts, and repeats that row. */
import type { Statement } from './statement.ts';

const NAME = String.raw`(?:[a-z_]\w*|(?:"[^"]*")+)`;
const MODIFIER = String.raw`(?:\(\d+(?:, ?\d+)?\))?`;
const TYPE = String.raw`\w+(?: precision| varying)?${MODIFIER}(?: with(?:out)? time zone)?`;
const VALUE = String.raw`\$\d+(?:::${TYPE})?`;
const listOf = (item: string): string => String.raw`\(\s*${item}(?:\s*,\s*${item})*\s*\)`;
const ONE_ROW_INSERT = new RegExp(
  String.raw`^\s*(insert\s+into\s+(${NAME}(?:\.${NAME})?)(?:\s*${listOf(NAME)}\s*|\s+)values)\s*(${listOf(VALUE)})[\s;]*$`,
  'i',
);
const MAX_LENGTH = 50_000;

export interface InsertTemplate {
  /** The table's name as it is written. */
  readonly table: string;
  /** The statement up to and including VALUES. */
  readonly head: string;
  /** The row, cut at each `$n`: its texts at the even places, and the parameters' numbers at the odd ones. */
  readonly row: readonly string[];
}

const templates = new WeakMap<Statement, InsertTemplate | undefined>();

export function templateOf(statement: Statement): InsertTemplate | undefined {
  if (!templates.has(statement)) {
    const match = statement.sql.length <= MAX_LENGTH ? ONE_ROW_INSERT.exec(statement.sql) : null;
    templates.set(
      statement,
      match ? { head: match[1], table: match[2], row: match[3].split(/(?<=\$)(\d+)/) } : undefined,
    );
  }
  return templates.get(statement);
}

/** Prints the INSERT for `count` rows that have `width` parameters each. */
export function manyRows({ head, row }: InsertTemplate, count: number, width: number): string {
  let sql = head;
  for (let index = 0; index < count; index++) {
    sql += index === 0 ? ' ' : ',';
    for (let at = 0; at < row.length; at++) sql += at % 2 ? index * width + Number(row[at]) : row[at];
  }
  return sql;
}
