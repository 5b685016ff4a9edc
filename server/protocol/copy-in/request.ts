/** Recognizes a COPY FROM STDIN whose data the front can split into values exactly as PostgreSQL would. */
import type { CopyStmt, Node } from 'libpg-query';
import { Lexer, parseSql, quoteName } from '../../sql/index.ts';
import { copyFormat, copyOptions } from '../direct/candidates.ts';
import { BinarySplitter } from './binary-splitter.ts';
import { LineSplitter } from './line-splitter.ts';
import type { Splitter } from './splitter.ts';

export interface CopyRequest {
  /** The table and column list as JSON, which is passed to the SQL function `tsgate.copy_layout`. */
  readonly target: string;
  splitter(width: number): Splitter;
}

export async function copyRequestOf(sql: string): Promise<CopyRequest | undefined> {
  if (sql.length > 200_000 || new Lexer(sql).next()?.text.toLowerCase() !== 'copy') return undefined;
  const statements = await parseSql(sql);
  const node = statements?.length === 1 ? statements[0].node : undefined;
  if (node === undefined || !('CopyStmt' in node)) return undefined;
  const { relation, attlist, is_from, filename, whereClause } = node.CopyStmt;
  if (!is_from || filename !== undefined || whereClause || !relation || relation.catalogname) return undefined;
  const splitter = splitterFor(node.CopyStmt);
  const table = [relation.schemaname, relation.relname].flatMap((name) => (name ? [quoteName(name)] : [])).join('.');
  return splitter && { target: JSON.stringify({ table, columns: attlist?.map(textOf) }), splitter };
}

function splitterFor(statement: CopyStmt): CopyRequest['splitter'] | undefined {
  const options = copyOptions(statement);
  if (options?.size === 1 && options.get('format') === 'binary') return (width) => new BinarySplitter(width);
  // The header line is always passed to PostgreSQL, so PostgreSQL performs the check of HEADER MATCH.
  if (options?.get('header')?.toLowerCase() === 'match') options.set('header', 'true');
  const format = options && copyFormat(options);
  if (format === undefined || format.nullText.includes('\\.')) return undefined;
  return (width) => new LineSplitter(format, width);
}

function textOf(node: Node): string | undefined {
  return 'String' in node ? node.String.sval : undefined;
}
