import { stackFrames } from '../../columnar/index.ts';
import type { OptimizerFault } from '../sql/types.ts';

/** Describes an unexpected error for the log. The error's message is left out, because it may quote a constant. */
export function describeFault(error: unknown): OptimizerFault {
  if (!(error instanceof Error)) return { error: typeof error, stack: [] };
  return { error: error.name, stack: stackFrames(error) };
}
