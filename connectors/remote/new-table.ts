/** Derives the columns of a table that the option `create 'true'` makes at a server from the foreign table's columns. */
import { type Category, type Column, SqlError, SqlState } from '../../columnar/index.ts';
import { choice } from '../common/options.ts';
import type { DeclaredColumn, OptionSpec } from '../contract/index.ts';

export const CREATE_OPTION: OptionSpec = { name: 'create', values: ['true', 'false'] };

/**
 * Gives each declared column its category, from the column option `category`, which takes one of `categories`. If no
 * column has that option, text columns are tags, as in a new folder of TsFiles. The time is the column named `time`, or
 * else the first `timestamptz` column, or else the first column if that is a `bigint`.
 */
export function newColumns(declared: readonly DeclaredColumn[], categories: readonly Category[]): Column[] {
  const candidates = declared.filter(({ type, options }) => /^(timestamp|int64)$/.test(type) && !options.category);
  const time =
    candidates.find(({ name }) => name.toLowerCase() === 'time') ??
    candidates.find(({ type }) => type === 'timestamp') ??
    candidates.find((column) => column === declared[0]);
  if (time === undefined) {
    throw new SqlError(SqlState.invalidTableDefinition, 'cannot create a table that has no time column', {
      hint: 'Add the column "time", as timestamptz.',
    });
  }
  const categorised = declared.some(({ options }) => options.category !== undefined);
  return declared.map((column): Column => {
    const { name, type, options } = column;
    if (column === time) return { name, type: 'timestamp', category: 'time' };
    const usual = !categorised && type === 'text' ? 'tag' : 'field';
    return { name, type, category: choice(options, 'category', categories) ?? usual };
  });
}
