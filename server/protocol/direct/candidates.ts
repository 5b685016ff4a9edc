/**
 * Decides from a statement's text whether it might qualify for direct output, and so is worth the cost of an EXPLAIN.
 */
import type { CopyStmt, SelectStmt } from 'libpg-query';
import type { CopyFormat } from '../../session/index.ts';
import { Lexer, parseSql } from '../../sql/index.ts';

export interface Candidate {
  /** The statement itself or, for COPY (…) TO STDOUT, the SELECT inside the parentheses. */
  readonly select: string;
  readonly copy?: CopyFormat & { readonly header: boolean };
}

/** A result of fewer rows than this passes through PostgreSQL in less time than an EXPLAIN takes. */
export const FEW_ROWS = 2000;

const NEVER_BARE = /\b(group\s+by|distinct|join|union|over|pg_catalog\.pg_\w+|information_schema)\b/i;

/** Rules out most statements without parsing them, cheaply enough to run on every statement. */
export function mayBeCandidate(sql: string): boolean {
  if (sql.length > 100_000) return false;
  const first = new Lexer(sql).next()?.text.toLowerCase();
  return (
    (first === 'table' || first === 'copy' || (first === 'select' && /\bfrom\b/i.test(sql))) && !NEVER_BARE.test(sql)
  );
}

export async function candidateOf(sql: string): Promise<Candidate | undefined> {
  const statements = await parseSql(sql);
  if (statements?.length !== 1) return undefined;
  const [{ node, start, end }] = statements;
  if ('SelectStmt' in node) return isPlain(node.SelectStmt) ? { select: sql.slice(start, end) } : undefined;
  if (!('CopyStmt' in node)) return undefined;
  const { query, filename, is_from } = node.CopyStmt;
  if (is_from || filename !== undefined || query === undefined || !('SelectStmt' in query)) return undefined;
  const options = copyOptions(node.CopyStmt);
  const copy = options && copyFormat(options);
  return copy && isPlain(query.SelectStmt) ? { select: parenthesized(sql), copy } : undefined;
}

function isPlain({ targetList, fromClause, limitCount, intoClause, withClause, lockingClause }: SelectStmt): boolean {
  if (intoClause || withClause || lockingClause || fromClause?.length !== 1 || !targetList) return false;
  const limit = limitCount && 'A_Const' in limitCount ? limitCount.A_Const.ival : undefined;
  if (limit !== undefined && (limit.ival ?? 0) < FEW_ROWS) return false;
  const [from] = fromClause;
  if ('RangeVar' in from ? from.RangeVar.relname?.startsWith('pg_') : !('RangeSubselect' in from)) return false;
  return targetList.every((target) => 'ResTarget' in target && 'ColumnRef' in (target.ResTarget.val ?? {}));
}

/** Returns the SQL inside the first pair of parentheses. */
function parenthesized(sql: string): string {
  const lexer = new Lexer(sql);
  let start = 0;
  let depth = 0;
  for (let token = lexer.next(); token; token = lexer.next()) {
    if (token.text === '(' && depth++ === 0) start = token.end;
    if (token.text === ')' && --depth === 0) return sql.slice(start, token.start);
  }
  return '';
}

/**
 * Returns the options of a COPY, or undefined if it has an option that the direct routes do not implement. Invalid
 * values need no check here, because PostgreSQL rejects them before any row flows.
 */
export function copyOptions({ options = [] }: CopyStmt): Map<string, string> | undefined {
  const given = new Map<string, string>();
  for (const option of options) {
    if (!('DefElem' in option)) return undefined;
    const { defname = '', arg } = option.DefElem;
    if (!['format', 'delimiter', 'null', 'header'].includes(defname)) return undefined;
    if (arg === undefined) given.set(defname, 'true');
    else if ('String' in arg) given.set(defname, arg.String.sval ?? '');
    else if ('Boolean' in arg) given.set(defname, String(arg.Boolean.boolval ?? false));
    else return undefined;
  }
  return given;
}

export function copyFormat(given: ReadonlyMap<string, string>): Candidate['copy'] {
  const format = given.get('format') ?? 'text';
  const csv = format === 'csv';
  const header = given.get('header')?.toLowerCase() ?? 'false';
  const delimiter = given.get('delimiter') ?? (csv ? ',' : '\t');
  const nullText = given.get('null') ?? (csv ? '' : '\\N');
  const known = (csv || format === 'text') && /^(true|on|false|off)$/.test(header);
  if (!known || !/^[\t -~]$/.test(delimiter) || !/^[ -~]*$/.test(nullText)) return undefined;
  return { csv, delimiter, nullText, header: header === 'true' || header === 'on' };
}
