import { reference, timeBucket } from '../../columnar/index.ts';

/**
 * Builds a typed request, or any part of one, from a shorthand that names columns: `{ kind: 'null', column: 'v' }` for a
 * filter, `{ column: 'time', bucket: 10n }` for a group key, `{ column: 'v', descending }` for a sort key and
 * `{ fn: 'sum', column: 'v' }` for an aggregate. Parts that are already typed are left as they are.
 */
export function typed(shorthand, columns) {
  if (Array.isArray(shorthand)) return shorthand.map((item) => typed(item, columns));
  if (typeof shorthand !== 'object' || shorthand === null || shorthand instanceof Uint8Array) return shorthand;
  const { column: name, ...others } = shorthand;
  const node = Object.fromEntries(Object.entries(others).map(([key, value]) => [key, typed(value, columns)]));
  const column = name === undefined ? undefined : reference(columns.find((candidate) => candidate.name === name));
  if ('fn' in node) {
    const time = node.fn === 'first' || node.fn === 'last' ? columns.filter(({ category }) => category === 'time') : [];
    return { args: column ? [column, ...time.map(reference)] : [], ...node };
  }
  if (column === undefined) return node;
  if ('kind' in node) return { ...node, operand: column };
  if ('descending' in node) return { ...node, expression: column };
  return node.bucket === undefined ? column : timeBucket(column, node.bucket);
}
