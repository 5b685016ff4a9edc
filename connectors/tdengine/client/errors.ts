import { SqlError, SqlState } from '../../../columnar/index.ts';
import { type Endpoint, withoutSecrets } from '../address.ts';
import type { Reply } from '../protocol/frames.ts';

interface Meaning {
  /** TDengine's error codes, as defined in its `taoserror.h`. */
  readonly codes: readonly number[];
  readonly state: string;
  readonly hint?: string;
}

const MEANINGS: readonly Meaning[] = [
  {
    codes: [0x351, 0x357],
    state: SqlState.invalidPassword,
    hint: 'Check the user and password, or the token, of the user mapping.',
  },
  { codes: [0x134, 0x315], state: SqlState.invalidAuthorizationSpecification },
  { codes: [0x303, 0x2644], state: SqlState.insufficientPrivilege, hint: 'Grant the right to this user in TDengine.' },
  { codes: [0x380, 0x388, 0x2616], state: SqlState.invalidCatalogName, hint: 'Check the option "database".' },
  { codes: [0x22b, 0x362, 0x618, 0x2603], state: SqlState.undefinedTable, hint: 'Check the name and its letter case.' },
  { codes: [0x3e1], state: SqlState.undefinedTable, hint: 'Check the option "topic".' },
  { codes: [0x2602], state: SqlState.undefinedColumn },
  { codes: [0x216, 0x2600, 0x2601], state: SqlState.syntaxError },
  { codes: [0x2617], state: SqlState.invalidName },
  { codes: [0x219], state: SqlState.programLimitExceeded },
  { codes: [0x2653], state: SqlState.stringDataRightTruncation },
  { codes: [0x60b], state: SqlState.datetimeFieldOverflow, hint: "Check the database's KEEP." },
  { codes: [0x61d], state: SqlState.integrityConstraintViolation },
  { codes: [0x102, 0x73a], state: SqlState.outOfMemory },
  {
    // This code is taosAdapter's own, for a user who has more queries running than its `request` settings allow.
    codes: [0xfffe],
    state: SqlState.tooManyConnections,
    hint: "taosAdapter limits each user's concurrent queries. Try again, or raise its queryLimit.",
  },
  { codes: [0x12b, 0x12e], state: SqlState.diskFull },
  { codes: [0x20f, 0x22d], state: SqlState.queryCanceled },
  {
    codes: [0xb, 0x18, 0x19, 0x20, 0x21, 0x23, 0x24, 0x130, 0x131, 0x529, 0x90c, 0x914],
    state: SqlState.connectionFailure,
    hint: 'taosAdapter answers, but taosd does not. Try again when it is up.',
  },
];

/** Correct messages by error code. When `stmt2_exec` fails, taosAdapter sends the message of an earlier call. */
const STALE_MESSAGES: Readonly<Record<number, string>> = {
  1547: 'Timestamp data out of range',
  1565: 'Table already exists in other stables',
};

/** An error that TDengine reported in a reply. The connection remains usable after such an error. */
export class SourceError extends SqlError {
  readonly sourceCode: number;

  constructor({ code, message }: Reply, task: string, endpoint: Endpoint) {
    const { url } = endpoint;
    const meaning = MEANINGS.find(({ codes }) => codes.includes(code));
    const text =
      STALE_MESSAGES[code] ?? (message === '' || message === 'success' ? 'TDengine gave no reason' : message);
    const reason = withoutSecrets(text, endpoint);
    super(meaning?.state ?? SqlState.fdwError, `could not ${task}: ${reason}`, {
      detail: `TDengine at ${url} answered with code 0x${(code >>> 0).toString(16).toUpperCase().padStart(4, '0')}.`,
      hint: meaning?.hint,
    });
    this.sourceCode = code;
  }
}
