import { ErrorCode, RewriteError } from '../sql/errors.ts';

export interface Login {
  readonly user: string | undefined;
  readonly password: string | undefined;
}

/** A Spark statement's provider and options, translated into the definition of a foreign table. */
export interface Mapping {
  readonly wrapper: 'tsfile' | 'iotdb' | 'tdengine';
  /** The options of the foreign table and its server. They never include a password. */
  readonly options: ReadonlyMap<string, string>;
  readonly login: Login | undefined;
}

/** Removes an option under all of its alternative names, and returns the value of the first name that was present. */
export function take(options: Map<string, string>, ...names: readonly string[]): string | undefined {
  const value = names.map((name) => options.get(name)).find((given) => given !== undefined);
  for (const name of names) options.delete(name);
  return value;
}

export function missingOption(name: string, hint: string): RewriteError {
  return new RewriteError(ErrorCode.fdwOptionNameNotFound, `option "${name}" is required`, { hint });
}

/** Builds the error for an invalid option. The message omits the value, which may contain a password. */
export function invalidOption(name: string, hint: string): RewriteError {
  return new RewriteError(ErrorCode.fdwInvalidAttributeValue, `invalid value for option "${name}"`, { hint });
}
