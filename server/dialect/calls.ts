import { quoteLiteral } from '../sql/names.ts';

/** An argument that is SQL text. It is not quoted, so PostgreSQL evaluates it under the client's search path. */
export class Expression {
  readonly sql: string;

  constructor(sql: string) {
    this.sql = sql;
  }
}

/** An argument of a procedure call. An object or an array is passed as JSON, and undefined as NULL. */
export type Argument = string | boolean | object | undefined;

/** Builds a CALL statement for one of the procedures in `catalog/sql/routines`. */
export function callOf(procedure: string, ...values: readonly Argument[]): string {
  return `CALL tsgate.${procedure}(${values.map(sqlOf).join(', ')})`;
}

function sqlOf(value: Argument): string {
  if (value === undefined) return 'NULL';
  if (value instanceof Expression) return value.sql;
  return quoteLiteral(typeof value === 'string' ? value : JSON.stringify(value));
}
