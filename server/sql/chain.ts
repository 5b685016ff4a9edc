import type { RewritePass, Rewritten } from './types.ts';

/**
 * Combines rewrite passes, so that each one works on the text that the previous one produced. The position of an error
 * is mapped back through all of them to the client's text.
 */
export function chain(...passes: readonly RewritePass[]): RewritePass {
  return async (input) => {
    let result: Rewritten | undefined;
    for (const pass of passes) {
      const earlier = result;
      let step: Rewritten | undefined;
      try {
        step = await pass(earlier ? { ...input, sql: earlier.sql } : input);
      } catch (error) {
        if (earlier && error instanceof Error && 'position' in error && typeof error.position === 'number') {
          error.position = earlier.originalPosition(error.position);
        }
        throw error;
      }
      if (step) result = earlier ? compose(earlier, step) : step;
    }
    return result;
  };
}

function compose(first: Rewritten, second: Rewritten): Rewritten {
  return {
    sql: second.sql,
    originalPosition(position) {
      const between = second.originalPosition(position);
      return between === undefined ? undefined : first.originalPosition(between);
    },
  };
}
