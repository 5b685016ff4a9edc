import type { Node } from 'libpg-query';
import type { Span } from './edits.ts';

/** One statement of a text, without its semicolon. */
export interface ParsedStatement extends Span {
  readonly node: Node;
}

/**
 * The deepest nesting allowed in a parse tree. A deeper tree would overflow the stack of the functions that walk it
 * recursively.
 */
const MAX_DEPTH = 1500;

const OFFSET_FIELD = /^(?:\w*location|\w*list_start|\w*list_end)$/;

let library: Promise<typeof import('libpg-query')> | undefined;

/** Parses on the calling thread, which takes about a tenth of a second per megabyte. See `parseSql`. */
export async function parseHere(sql: string): Promise<ParsedStatement[] | undefined> {
  library ??= import('libpg-query');
  const { parse } = await library;
  // A very deep statement can overflow the parser's WebAssembly stack. The library then starts a new instance, which
  // `parse` waits for and `parseSync` does not.
  const result = await parse(sql).catch(() => undefined);
  if (!result) return undefined;

  const toIndex = Buffer.byteLength(sql) === sql.length ? undefined : byteIndexes(sql);
  const statements: ParsedStatement[] = [];
  for (const { stmt: node, stmt_location: start = 0, stmt_len: length } of result.stmts ?? []) {
    if (!node || !convertOffsets(node, toIndex, 0)) return undefined;
    const end = length ? (toIndex?.[start + length] ?? start + length) : sql.length;
    statements.push({ node, start: toIndex?.[start] ?? start, end });
  }
  return statements;
}

/**
 * Builds a table from the UTF-8 byte offset of each character, as the parser reports it, to its JavaScript string
 * index.
 */
function byteIndexes(sql: string): Uint32Array {
  const indexes = new Uint32Array(Buffer.byteLength(sql) + 1);
  let offset = 0;
  for (let index = 0; index < sql.length; index++) {
    indexes[offset] = index;
    const code = sql.codePointAt(index) ?? 0;
    offset += code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    if (code > 0xffff) index++;
  }
  indexes[offset] = sql.length;
  return indexes;
}

/**
 * Converts the byte offsets in a parse tree to string indexes, in place. Returns false if the tree is deeper than
 * `MAX_DEPTH`.
 */
function convertOffsets(node: object, toIndex: Uint32Array | undefined, depth: number): boolean {
  if (depth > MAX_DEPTH) return false;
  const fields = node as Record<string, unknown>;
  for (const key of Object.keys(fields)) {
    const value = fields[key];
    if (typeof value === 'object' && value !== null) {
      if (!convertOffsets(value, toIndex, depth + 1)) return false;
    } else if (toIndex && typeof value === 'number' && value > 0 && OFFSET_FIELD.test(key)) {
      fields[key] = toIndex[value];
    }
  }
  return true;
}
