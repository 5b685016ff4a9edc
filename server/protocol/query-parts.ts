import { hasLaterCandidates } from '../optimizer/index.ts';
import { parseSql } from '../sql/index.ts';
import type { Backend } from './backend.ts';
import { decodeSql } from './encoding.ts';
import { mentionsPushdown } from './pushdown-setting.ts';

export interface QueryPart {
  readonly text: string;
  /** The characters of the message that precede it. */
  readonly before: number;
}

/** PostgreSQL reads all of a Query's text before it runs any, so these must not take effect on a later part. */
const CHANGES_READING = /client_encoding|standard_conforming_strings|backslash_quote|\bset\s+names\b/i;

/** The statements of a Query, if one may change how a later one must be rewritten. They then run one at a time. */
export async function partsOf(bytes: Buffer, postgres: Backend, pushdown: boolean): Promise<QueryPart[] | undefined> {
  const sql = bytes.includes(';') && bytes.length < 2 ** 20 ? decodeSql(bytes, postgres) : undefined;
  if (sql === undefined || !(mentionsPushdown(sql) || /select/i.test(sql.slice(sql.indexOf(';'))))) return undefined;
  const parts = await parseSql(sql);
  if (parts === undefined || parts.length < 2) return undefined;
  const gains = pushdown && hasLaterCandidates(parts) && !CHANGES_READING.test(sql);
  if (!gains && !mentionsPushdown(sql)) return undefined;
  if (parts.some(({ node }) => 'CopyStmt' in node && node.CopyStmt.is_from)) return undefined;
  return parts.map(({ start, end }) => ({ text: sql.slice(start, end), before: [...sql.slice(0, start)].length }));
}
