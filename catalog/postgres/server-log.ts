/**
 * Keeps clients' text out of what we take from PostgreSQL's log. A backend's messages can quote a statement or its values,
 * and after a crash the postmaster quotes the statement that was running, which may hold a password.
 */

/** The value of `log_line_prefix`: the kind of process that wrote the line, and the SQLSTATE. */
export const LOG_LINE_PREFIX = '%b|%e|';

const LINE = /^([a-z ]+)\|([0-9A-Z]{5})\|([A-Z]+): {2}(.*)$/;
/** The kinds of process that never run a client's statement. */
const SERVER_PROCESSES = ['postmaster', 'startup', 'checkpointer', 'background writer', 'walwriter'];
/** The labels that begin a message in the log. Other labels, such as DETAIL and STATEMENT, mark its further lines. */
const SEVERITIES = ['LOG', 'WARNING', 'ERROR', 'FATAL', 'PANIC'];

/**
 * Returns the part of a line of PostgreSQL's log that cannot hold a client's text, or undefined if there is none.
 * Before the server is `ready` no client has connected, so every line is safe.
 */
export function safeLogLine(line: string, ready: boolean): string | undefined {
  const [, process, sqlstate, label, message] = LINE.exec(line) ?? [];
  if (!ready) return label === undefined ? line : `${label}:  ${message}`;
  if (!SEVERITIES.includes(label)) return undefined;
  return `${label}:  ${SERVER_PROCESSES.includes(process) ? message : `SQLSTATE ${sqlstate} in a ${process}`}`;
}
