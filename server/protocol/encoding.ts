/**
 * Converts SQL between the client's encoding and strings, in such a way that encoding a string restores the same bytes.
 */
import { isAscii, isUtf8 } from 'node:buffer';
import type { Backend } from './backend.ts';

/** In these client encodings, the second byte of a character can look like a quote or a backslash. */
const UNSAFE = /^(SJIS|SHIFT_JIS_2004|BIG5|GBK|GB18030|UHC|JOHAB)$/;

export function encodingOf(postgres: Backend): 'utf8' | 'latin1' {
  const name = postgres.settings.get('client_encoding');
  // With SQL_ASCII nothing is converted, so the client sends and gets the database's UTF-8.
  return name === 'UTF8' || name === 'SQL_ASCII' ? 'utf8' : 'latin1';
}

/** Returns undefined if the SQL cannot be decoded safely. Such SQL is passed to PostgreSQL without rewriting. */
export function decodeSql(sql: Buffer, postgres: Backend): string | undefined {
  if (isAscii(sql)) return sql.toString('latin1');
  if (encodingOf(postgres) === 'utf8') return isUtf8(sql) ? sql.toString() : undefined;
  return UNSAFE.test(postgres.settings.get('client_encoding') ?? '') ? undefined : sql.toString('latin1');
}

export function encodeSql(sql: string, postgres: Backend): Buffer {
  return Buffer.from(sql, encodingOf(postgres));
}
