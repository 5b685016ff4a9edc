import type { LogFields, Logger } from '../../connectors/contract/index.ts';

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'off'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** Logs one JSON object per line to standard error. JSON escaping keeps users' text from forging a log line. */
export function jsonLogger(least: LogLevel): Logger {
  const at =
    (level: LogLevel) =>
    (message: string, fields?: LogFields): void => {
      if (LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(least)) return;
      const head = { time: new Date().toISOString(), level, message };
      process.stderr.write(`${JSON.stringify({ ...head, ...fields, ...head })}\n`);
    };
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}
