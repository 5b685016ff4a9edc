import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Status } from './messages.ts';

/** Codes from IoTDB's `TSStatusCode`. A redirection is a success that recommends another node for later requests. */
export const SUCCESS = 200;
const MULTIPLE_ERROR = 302;
const REDIRECTION_RECOMMEND = 400;
export const NOT_LOGIN = 802;

type Meaning = readonly [codes: readonly number[], sqlState: string, message: string, hint?: string];

/** Matches the copy of the whole statement that IoTDB puts before the reason in an error message. */
const ECHO = /^\[\w+\(\d+\)\] Exception occurred: ".*"\. execute\w+ failed\./s;

const LOGIN_HINT = 'Check the user and password of the user mapping.';

const MEANINGS: readonly Meaning[] = [
  [[500], SqlState.invalidCatalogName, 'IoTDB has no such database', 'SHOW DATABASES in IoTDB lists them.'],
  [[550], SqlState.undefinedTable, 'IoTDB has no such table', 'Check the name, or create the table in IoTDB.'],
  [[616], SqlState.undefinedColumn, 'IoTDB has no such column'],
  [[509], SqlState.invalidName, 'IoTDB refused a name'],
  [[614, 615], SqlState.datatypeMismatch, 'IoTDB refused the type of a column'],
  [[600], SqlState.readOnlySqlTransaction, 'IoTDB is read-only', 'Check the state and the disk of its nodes.'],
  [[607], SqlState.checkViolation, 'IoTDB refused a row older than its TTL', 'Leave it out, or raise the TTL.'],
  [[611], SqlState.diskFull, 'IoTDB is out of disk space'],
  [[606, 709, 717, 719], SqlState.insufficientResources, 'IoTDB is short of resources', 'Try again later.'],
  [[700], SqlState.syntaxError, 'IoTDB could not parse the query'],
  [[715, 720], SqlState.queryCanceled, 'IoTDB ended the query'],
  [[750], SqlState.numericValueOutOfRange, 'a number is out of range in IoTDB'],
  [[751], '22012', 'division by zero in IoTDB'],
  [[752], SqlState.datetimeFieldOverflow, 'a date is out of range in IoTDB'],
  [[801, 804], SqlState.invalidPassword, 'IoTDB refused the login', LOGIN_HINT],
  [[820, 822], SqlState.invalidAuthorizationSpecification, 'IoTDB refused the login', LOGIN_HINT],
  [[NOT_LOGIN], SqlState.connectionFailure, 'IoTDB ended the session', 'Run the statement again.'],
  [[803], SqlState.insufficientPrivilege, 'permission denied by IoTDB', 'Grant the privilege to the mapped user.'],
];

export class StatusError extends SqlError {
  readonly status: number | undefined;

  constructor({ code, message }: Status) {
    const [, sqlState, summary, hint] = MEANINGS.find(([codes]) => codes.includes(code ?? 0)) ?? [];
    const said = (message ?? 'no reason was given').replace(ECHO, '').trim().replace(/\.$/, '').slice(0, 2000);
    super(sqlState ?? SqlState.fdwError, `${summary ?? 'IoTDB refused the request'}: ${said}`, {
      detail: `IoTDB answered with status ${code}.`,
      hint,
    });
    this.status = code;
  }
}

/** Returns the first failure in a reply's status or its nested statuses, or undefined if all report success. */
export function failureOf(status: Status | undefined = {}): StatusError | undefined {
  const parts = status.subStatus ?? [];
  for (const part of parts) {
    const failure = failureOf(part);
    if (failure !== undefined) return failure;
  }
  if (status.code === SUCCESS || status.code === REDIRECTION_RECOMMEND) return undefined;
  return status.code === MULTIPLE_ERROR && parts.length > 0 ? undefined : new StatusError(status);
}

export function checkStatus(status: Status | undefined): void {
  const failure = failureOf(status);
  if (failure !== undefined) throw failure;
}
