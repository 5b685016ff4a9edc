import { SqlError, SqlState } from '../../columnar/index.ts';

export type Options = Readonly<Record<string, string | undefined>>;

export interface OptionSpec {
  readonly name: string;
  /** The values that it takes, where they can be listed. Case does not matter; read it with `choice`. */
  readonly values?: readonly string[];
  /** True if a table that has this option is a consuming table: reading its rows uses them up. */
  readonly consuming?: boolean;
  /** For a server's address option: the URL scheme to use when the user gives only `host` and `port`. */
  readonly scheme?: string;
}

/** The options that DDL may set. The catalog refuses others, and adds `time_type` and `column_name` itself. */
export interface OptionSpecs {
  readonly server: readonly OptionSpec[];
  readonly table: readonly OptionSpec[];
  readonly column: readonly OptionSpec[];
}

/** Reads an option that takes one of some values, in any letter case. */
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
