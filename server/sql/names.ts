import { is, Lexer, type Token } from './lexer.ts';

/** PostgreSQL cuts longer names. */
export const MAX_NAME_BYTES = 63;

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** A string constant that means the same whatever `standard_conforming_strings` is. */
export function quoteLiteral(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes('\\') ? ` E${quoted.replaceAll('\\', '\\\\')}` : quoted;
}

/** The name that a token stands for, at its full length. Undefined if it is no name, or is written as `U&"…"`. */
export function nameOf(token: Token | undefined): string | undefined {
  if (token?.kind === 'word') return token.text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
  if (token?.kind !== 'backtick' && !(token?.kind === 'quoted' && token.text[0] === '"')) return undefined;
  const quote = token.text[0];
  return token.text.slice(1, -1).replaceAll(quote + quote, quote);
}

/** The parts of the dotted name at a node's `location`, at their full length: the parse tree holds them cut. */
export function fullNameAt(sql: string, location: number): string[] {
  const lexer = new Lexer(sql, location);
  const parts: string[] = [];
  do {
    const part = nameOf(lexer.next());
    if (part === undefined) break;
    parts.push(part);
  } while (is(lexer.next(), '.'));
  return parts;
}
