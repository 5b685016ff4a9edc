import type { IncomingMessage } from 'node:http';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { duplicateFile } from '../errors.ts';
import { isTransientStatus, TransientError } from '../remote/requests.ts';
import { readText } from './http.ts';

export const addressHint =
  'WebHDFS is expected on port 9870 of the NameNode. For another address, or to list standby NameNodes, set the ' +
  'server option "webhdfs_urls" or the variable TSGATE_WEBHDFS_URLS.';
const userHint = 'The user and any password come from the user mapping. Without one, the user is HADOOP_USER_NAME.';

/**
 * The Java exceptions for which a retry is useless, with their SQLSTATEs. WebHDFS answers 403 for every `IOException`,
 * so errors are classified by exception name and not by HTTP status.
 */
const permanentErrors: readonly (readonly [exception: RegExp, code: string, hint?: string])[] = [
  [/^FileNotFound/, SqlState.undefinedFile],
  [/^FileAlreadyExists/, duplicateFile],
  [/^ParentNotDirectory/, SqlState.wrongObjectType],
  [/^(AccessControl|Security|Authorization)/, SqlState.insufficientPrivilege, userHint],
  [/QuotaExceeded/, SqlState.diskFull, 'Free some space or raise the quota, then run the statement again.'],
  [/^(InvalidPath|PathComponentTooLong|IllegalArgument)/, SqlState.invalidName],
];

/** Converts an unsuccessful WebHDFS response to a `SqlError`, which is a `TransientError` if a retry may succeed. The
 * `secrets` are removed from the server's message, which may quote the request. */
export async function errorFromResponse(
  response: IncomingMessage,
  failure: string,
  server: string,
  secrets: readonly string[],
): Promise<SqlError> {
  const status = response.statusCode ?? 0;
  const { exception, message: quoted } = remoteException(await readText(response, failure));
  const message = secrets.reduce((text, secret) => text.replaceAll(secret, '***'), quoted);
  const detail = `${server} answered ${status} ${exception || response.statusMessage}.`;

  const negotiate = /negotiate/i.test(response.headers['www-authenticate'] ?? '');
  if (negotiate || /SIMPLE authentication is not enabled|authenticate via:.*KERBEROS/.test(message)) {
    return new SqlError(SqlState.invalidAuthorizationSpecification, `${failure}: the cluster demands Kerberos`, {
      detail,
      hint: 'tsgate cannot log in with Kerberos. Point "webhdfs_urls" at a proxy that does, such as Knox, or put a "delegation_token" in the user mapping.',
    });
  }
  if (/InvalidToken/.test(exception + message)) {
    return new SqlError(SqlState.invalidAuthorizationSpecification, `${failure}: the cluster refused the token`, {
      detail,
      hint: 'The "delegation_token" of the user mapping may have expired. tsgate does not renew it.',
    });
  }
  if (status === 401) {
    const text = `${failure}: the cluster refused the user`;
    return new SqlError(SqlState.invalidAuthorizationSpecification, text, { detail, hint: userHint });
  }
  if (exception === '') {
    if (isTransientStatus(status)) {
      return new TransientError(SqlState.connectionFailure, `${failure}: the server keeps failing`, { detail });
    }
    const text = `${failure}: the server does not answer as WebHDFS`;
    return new SqlError(SqlState.unableToConnect, text, { detail, hint: addressHint });
  }
  if (exception === 'StandbyException') {
    const text = `${failure}: no NameNode is active`;
    return new TransientError(SqlState.unableToConnect, text, { detail, hint: addressHint });
  }
  const text = `${failure}: ${message.split('\n')[0].slice(0, 500)}`;
  const [, code, hint] = permanentErrors.find(([name]) => name.test(exception)) ?? [];
  // Unlisted exceptions are retried. They include safe mode, a lost DataNode and a NameNode that is still starting.
  return code ? new SqlError(code, text, { detail, hint }) : new TransientError(SqlState.ioError, text, { detail });
}

function remoteException(text: string): { exception: string; message: string } {
  try {
    const { exception, message } = JSON.parse(text).RemoteException;
    return { exception: String(exception ?? ''), message: String(message ?? exception) };
  } catch {
    return { exception: '', message: '' };
  }
}
