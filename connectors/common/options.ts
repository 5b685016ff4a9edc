/** Reads the values of options, with the errors that all connectors give for them. */
import { SqlError, SqlState } from '../../columnar/index.ts';
import type { Options } from '../contract/index.ts';

/** Reads an option that takes one of a fixed list of values, in any letter case. */
export function choice<T extends string>(options: Options, name: string, values: readonly T[]): T | undefined {
  const given = options[name];
  if (given === undefined) return undefined;
  const found = values.find((value) => value.toLowerCase() === given.trim().toLowerCase());
  if (found !== undefined) return found;
  throw new SqlError(SqlState.fdwInvalidAttributeValue, `invalid value "${given}" for option "${name}"`, {
    hint: `Valid values are: ${values.join(', ')}.`,
  });
}

export function required(options: Options, name: string, hint: string): string {
  const given = options[name];
  if (given !== undefined && given !== '') return given;
  throw new SqlError(SqlState.fdwOptionNameNotFound, `option "${name}" is required`, { hint });
}
