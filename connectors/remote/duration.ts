import { SqlError, SqlState } from '../../columnar/index.ts';
import type { Options } from '../contract/options.ts';

export function invalidOption(name: string, value: string, hint: string): SqlError {
  return new SqlError(SqlState.fdwInvalidAttributeValue, `invalid value "${value}" for option "${name}"`, { hint });
}

const MILLISECONDS = { ms: 1, s: 1000, min: 60_000, h: 3_600_000 } as const;
/** The longest delay, in milliseconds, that Node's timers accept. */
const LONGEST_DURATION = 2 ** 31 - 1;

/** Reads an option such as '30s' as milliseconds. A number without a unit is taken to be in `bareUnit`. */
export function duration(options: Options, name: string, bareUnit: 'ms' | 's'): number | undefined {
  const given = options[name];
  if (given === undefined) return undefined;
  const match = /^(\d+(?:\.\d+)?)\s*(ms|s|min|h)?$/.exec(given.trim());
  const value = match && Math.ceil(Number(match[1]) * MILLISECONDS[(match[2] ?? bareUnit) as typeof bareUnit]);
  if (value !== null && value <= LONGEST_DURATION) return value;
  throw invalidOption(
    name,
    given,
    `Give a time of up to 24 days, such as 500ms, 30s or 5min. The default unit is ${bareUnit}.`,
  );
}
