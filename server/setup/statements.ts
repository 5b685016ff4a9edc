/** Reports the errors and notices of the statements that the gateway runs itself at start-up. */
import pg from 'pg';
import { type Advice, messageOf, SqlError } from '../../columnar/index.ts';
import type { Logger } from '../../connectors/contract/index.ts';

export function withAdvice(message: string, { detail, hint }: Advice): string {
  return `${message}${detail ? `\nDETAIL: ${detail}` : ''}${hint ? `\nHINT: ${hint}` : ''}`;
}

/** Formats an error for the terminal as psql would, with its SQLSTATE, detail and hint. */
export function explained(what: string, error: unknown): Error {
  const known = error instanceof SqlError || error instanceof pg.DatabaseError ? error : undefined;
  return new Error(withAdvice(`${what}: ${messageOf(error)}${known ? ` (SQLSTATE ${known.code})` : ''}`, known ?? {}));
}

export function logNotices(owner: pg.Client, log: Logger): void {
  owner.on('notice', ({ severity, message = '', detail, hint }) => {
    if (severity === 'WARNING') log.warn(message, { detail, hint });
  });
}
