import type { OptimizerFault } from '../sql/types.ts';

/** Describes an unexpected error for the log. The error's message is left out, because it may quote a constant. */
export function describeFault(error: unknown): OptimizerFault {
  if (!(error instanceof Error)) return { error: typeof error, stack: [] };
  const { name, message, stack = '' } = error;
  const start = stack.indexOf(message);
  const lines = start < 0 ? [] : stack.slice(start + message.length).split('\n');
  return { error: name, stack: lines.filter((line) => line.startsWith('    at ')).map((line) => line.trim()) };
}
