/**
 * Thrown on purpose for syntax that the optimizer does not handle. The statement then runs as the client wrote it. Any
 * other error inside the optimizer is a bug, and is reported as one (see `../index.ts`).
 */
export class CannotRewrite extends Error {}

export function cannotRewrite(reason: string): never {
  throw new CannotRewrite(reason);
}

/** Returns an optional field of a parse tree, and gives up the rewrite if the field is absent. */
export function present<T>(value: T | undefined): T {
  return value ?? cannotRewrite('a missing field');
}
