/** The only place where names and values become SQL. In both dialects a backslash is plain, and quotes double. */
import { asBuffer, bytesOf, type DataType, type Value } from '../../../columnar/index.ts';
import { quoteNode, splitPath, unquoteNode } from '../../tree/index.ts';
import { FIRST_DAY, LAST_DAY } from '../types.ts';

export function quoteText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** A name in the table model. */
export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** A node of the tree model, given as it is stored. Quoting every one keeps keywords and wildcards out. */
export function quotePathNode(node: string): string {
  return quoteNode(unquoteNode(node));
}

/** The nodes of a path after its `root`. */
export function quoteRelativePath(path: string): string {
  return splitPath(path).slice(1).map(quotePathNode).join('.');
}

export function quotePath(path: string): string {
  return `root.${quoteRelativePath(path)}`;
}

export function dateText(days: number): string {
  return quoteText(new Date(days * 86_400_000).toISOString().slice(0, 10));
}

/** Undefined for a value that IoTDB has no literal for. */
export function literal(type: DataType, value: Value): string | undefined {
  switch (type) {
    case 'text':
      return quoteText(asBuffer(bytesOf(value)).toString());
    case 'bytes':
      return `X'${asBuffer(bytesOf(value)).toString('hex')}'`;
    case 'float32':
    case 'float64':
      // An exponent makes it a double, whatever its size. Adding zero drops the sign of -0.
      return Number.isFinite(value) ? (Number(value) + 0).toExponential() : undefined;
    case 'date': {
      if (Number(value) < FIRST_DAY || Number(value) > LAST_DAY) return undefined;
      return `CAST(${dateText(Number(value))} AS DATE)`;
    }
    default:
      return String(value);
  }
}
