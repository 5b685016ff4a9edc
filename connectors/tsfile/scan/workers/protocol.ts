/**
 * The messages between the pool and a worker thread. A task returns a few batches in reply to each request for more.
 */
import { type Batch, messageOf, SqlError } from '../../../../columnar/index.ts';
import type { ReadCounters, Task } from '../task.ts';

export type Request =
  | { readonly kind: 'start'; readonly id: number; readonly task: Task }
  | { readonly kind: 'more' | 'stop'; readonly id: number };

export interface TaskStep {
  readonly batches: readonly Batch[];
  readonly done: boolean;
  readonly counters: ReadCounters;
}

export interface Failure {
  readonly message: string;
  readonly stack: string | undefined;
  readonly sql?: { readonly code: string; readonly detail: string | undefined; readonly hint: string | undefined };
}

export type Reply =
  { readonly id: number; readonly step: TaskStep } | { readonly id: number; readonly failure: Failure };

export function failureOf(error: unknown): Failure {
  const failure = { message: messageOf(error), stack: error instanceof Error ? error.stack : undefined };
  if (!(error instanceof SqlError)) return failure;
  return { ...failure, sql: { code: error.code, detail: error.detail, hint: error.hint } };
}

export function errorOf({ message, stack, sql }: Failure): Error {
  return Object.assign(sql === undefined ? new Error(message) : new SqlError(sql.code, message, sql), { stack });
}
