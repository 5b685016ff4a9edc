import { quoteLiteral } from '../sql/names.ts';

/** SQL that is passed on as it is, to be evaluated under the client's search path. */
export class Expression {
  readonly sql: string;

  constructor(sql: string) {
    this.sql = sql;
  }
}

/** An object or an array is passed as JSON. */
export type Argument = string | boolean | object | undefined;

/** A call of one of the procedures in `catalog/sql/routines`. */
export function callOf(procedure: string, ...values: readonly Argument[]): string {
  return `CALL tsgate.${procedure}(${values.map(sqlOf).join(', ')})`;
}

function sqlOf(value: Argument): string {
  if (value === undefined) return 'NULL';
  if (value instanceof Expression) return value.sql;
  return quoteLiteral(typeof value === 'string' ? value : JSON.stringify(value));
}
