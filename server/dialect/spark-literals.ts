import type { Edit } from '../sql/edits.ts';
import { is, type Token } from '../sql/lexer.ts';
import type { Reader } from './reader.ts';

/**
 * The type for each suffix of a Spark number. `Y` (one byte) becomes `int2`, since PostgreSQL has no one-byte integer.
 */
const SUFFIX_TYPES: Readonly<Record<string, string>> = {
  y: 'int2',
  s: 'int2',
  l: 'int8',
  f: 'float4',
  d: 'float8',
  bd: 'numeric',
};
/** A quick filter: this pattern matches every statement that `rewriteLiterals` would change, and some others. */
export const MAY_HOLD_LITERALS = /[\d.](?:[yslfd]|bd)\s*(?:[,)]|--|\/\*)|(?<![\w'])x'/i;

/**
 * Rewrites Spark's literals in a VALUES list, such as `2.5f`, `-1L` and `X'00FF'`. The reader must be just after
 * VALUES.
 */
export function rewriteLiterals(reader: Reader): Edit[] {
  const edits: Edit[] = [];
  do {
    if (!reader.accept('(')) break;
    const inside = reader.depth;
    let item: Token[] = [];
    for (let token = reader.next(); token; token = reader.next()) {
      if (reader.depth >= inside && !(reader.depth === inside && is(token, ','))) {
        item.push(token);
        continue;
      }
      const text = literalOf(item, reader.sql);
      if (text !== undefined) edits.push({ start: item[0].start, end: item[item.length - 1].end, text });
      if (reader.depth < inside) break;
      item = [];
    }
  } while (reader.accept(','));
  return edits;
}

function literalOf(item: readonly Token[], sql: string): string | undefined {
  if (item.length === 0 || item.length > 3) return undefined;
  const text = sql.slice(item[0].start, item[item.length - 1].end);
  const hex = /^x'([\da-f]*)'$/i.exec(text)?.[1];
  if (hex !== undefined) return `pg_catalog.decode('${hex.length % 2 === 1 ? '0' : ''}${hex}', 'hex')`;
  const number = /^([-+]?[\d.]+(?:e[-+]?\d+)?)([yslfd]|bd)$/i.exec(text);
  return number ? `'${number[1]}'::pg_catalog.${SUFFIX_TYPES[number[2].toLowerCase()]}` : undefined;
}
