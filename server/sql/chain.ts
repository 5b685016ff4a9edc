import type { RewritePass, Rewritten } from './types.ts';

/** Runs passes in order, each on the text that the last one gave. Positions, in errors too, map back through them all. */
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
