export { chain } from './chain.ts';
export { RewriteError } from './errors.ts';
export { is, Lexer, type Token } from './lexer.ts';
export { quoteLiteral, quoteName } from './names.ts';
export { parseSql } from './parse.ts';
export type { RewriteInput, RewritePass, RewriteSession, Rewritten, TextRow } from './types.ts';
