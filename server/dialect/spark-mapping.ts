import { ErrorCode, RewriteError } from '../sql/errors.ts';

export interface Login {
  readonly user: string | undefined;
  readonly password: string | undefined;
}

/** What a Spark statement asks for, in the terms of a foreign table. */
export interface Mapping {
  readonly wrapper: 'tsfile' | 'iotdb' | 'tdengine';
  /** They hold no password. */
  readonly options: ReadonlyMap<string, string>;
  readonly login: Login | undefined;
}

/** Removes an option that has several spellings, and gives the value of the first that is there. */
export function take(options: Map<string, string>, ...names: readonly string[]): string | undefined {
  const value = names.map((name) => options.get(name)).find((given) => given !== undefined);
  for (const name of names) options.delete(name);
  return value;
}

export function missingOption(name: string, hint: string): RewriteError {
  return new RewriteError(ErrorCode.fdwOptionNameNotFound, `option "${name}" is required`, { hint });
}

/** It leaves the value out, which may hold a password. */
export function invalidOption(name: string, hint: string): RewriteError {
  return new RewriteError(ErrorCode.fdwInvalidAttributeValue, `invalid value for option "${name}"`, { hint });
}
