/**
 * Quotes all names and values that go into IoTDB SQL. Both dialects escape a quote by doubling it, and treat a
 * backslash as an ordinary character.
 */
import { asBuffer, bytesOf, type DataType, type Value } from '../../../columnar/index.ts';
import { quoteNode, splitPath, unquoteNode } from '../../tree/index.ts';
import { FIRST_DAY, LAST_DAY } from '../types.ts';

export function quoteText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** Quotes a database, table or column name for the table dialect. */
export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** Quotes one level of a tree path. Every level is quoted, so that none is taken for a keyword or a wildcard. */
export function quotePathNode(node: string): string {
  return quoteNode(unquoteNode(node));
}

/** Quotes a tree path without its leading `root`. */
export function quoteRelativePath(path: string): string {
  return splitPath(path).slice(1).map(quotePathNode).join('.');
}

export function quotePath(path: string): string {
  return `root.${quoteRelativePath(path)}`;
}

export function dateText(days: number): string {
  return quoteText(new Date(days * 86_400_000).toISOString().slice(0, 10));
}

/** Prints a value as an IoTDB literal, or returns undefined if IoTDB has no literal for the value, as for NaN. */
export function literal(type: DataType, value: Value): string | undefined {
  switch (type) {
    case 'text':
      return quoteText(asBuffer(bytesOf(value)).toString());
    case 'bytes':
      return `X'${asBuffer(bytesOf(value)).toString('hex')}'`;
    case 'float32':
    case 'float64':
      // Exponent notation makes IoTDB parse the number as a double. Adding zero turns -0 into 0.
      return Number.isFinite(value) ? (Number(value) + 0).toExponential() : undefined;
    case 'date': {
      if (Number(value) < FIRST_DAY || Number(value) > LAST_DAY) return undefined;
      return `CAST(${dateText(Number(value))} AS DATE)`;
    }
    default:
      return String(value);
  }
}
