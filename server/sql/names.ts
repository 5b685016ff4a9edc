import { is, Lexer, type Token } from './lexer.ts';

/** PostgreSQL truncates an identifier to this many bytes. */
export const MAX_NAME_BYTES = 63;

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** Quotes text as a string constant that has the same value whether `standard_conforming_strings` is on or off. */
export function quoteLiteral(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes('\\') ? ` E${quoted.replaceAll('\\', '\\\\')}` : quoted;
}

/**
 * The identifier that a token spells, unquoted and not truncated. Undefined for other tokens, and for the form `U&"…"`.
 */
export function nameOf(token: Token | undefined): string | undefined {
  if (token?.kind === 'word') return token.text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
  if (token?.kind !== 'backtick' && !(token?.kind === 'quoted' && token.text[0] === '"')) return undefined;
  const quote = token.text[0];
  return token.text.slice(1, -1).replaceAll(quote + quote, quote);
}

/**
 * Reads the dotted name at a parse node's `location` from the text, because the parse tree truncates each part to 63
 * bytes.
 */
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
