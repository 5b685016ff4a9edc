import type { Node } from 'libpg-query';

/**
 * Yields every object in a parse tree, except under the fields named in `skipped`. The parser does not wrap the target
 * table of an INSERT or COPY in a `RangeVar` node, so a search for such nodes does not find that table.
 */
export function* nodesIn(tree: object, skipped: readonly string[] = []): Generator<Node> {
  for (const [field, child] of Object.entries(tree)) {
    if (typeof child !== 'object' || child === null || skipped.includes(field)) continue;
    yield child;
    yield* nodesIn(child, skipped);
  }
}
