import { ErrorCode } from '../sql/errors.ts';
import { is } from '../sql/lexer.ts';
import type { Reader } from './reader.ts';
import { readSparkString } from './spark-string.ts';

/**
 * Parses Spark's option list `(key [=] value, …)`. A key is a dotted name or a string, and is returned in lower case.
 */
export function readSparkOptions(reader: Reader): Map<string, string> {
  const options = new Map<string, string>();
  reader.list(() => {
    const start = reader.peek()?.start ?? reader.index;
    const key = (readSparkString(reader) ?? reader.dottedName()?.parts.join('.'))?.toLowerCase();
    if (!key) throw reader.unexpected('the name of an option');
    reader.accept('=');
    const value = readValue(reader);
    if (options.has(key)) throw reader.error(ErrorCode.duplicateObject, `option "${key}" is given twice`, start);
    options.set(key, value);
  });
  return options;
}

function readValue(reader: Reader): string {
  let text = readSparkString(reader);
  if (text !== undefined) {
    for (let more = readSparkString(reader); more !== undefined; more = readSparkString(reader)) text += more;
    return text;
  }
  const token = reader.peek();
  if (!token || !(token.kind === 'number' || is(token, 'true') || is(token, 'false'))) {
    throw reader.unexpected('a quoted string, a number, true or false');
  }
  reader.next();
  return token.text.toLowerCase();
}
