import type { Node } from 'libpg-query';

/** Walks a parse tree. The target of an INSERT or COPY is a bare field of its statement, so it is no `RangeVar` node. */
export function* nodesIn(tree: object, skipped: readonly string[] = []): Generator<Node> {
  for (const [field, child] of Object.entries(tree)) {
    if (typeof child !== 'object' || child === null || skipped.includes(field)) continue;
    yield child;
    yield* nodesIn(child, skipped);
  }
}
