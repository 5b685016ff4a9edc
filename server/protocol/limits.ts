/** Any one message from a client. Past it the connection ends, since the message is never read. */
export const MAX_MESSAGE_BYTES = 256 * 2 ** 20;
/** The text of one Query or Parse. */
export const MAX_STATEMENT_BYTES = 64 * 2 ** 20;
/** Any message before the login has succeeded. */
export const MAX_LOGIN_MESSAGE_BYTES = 10_000;
/** PostgreSQL's own limit. */
export const MAX_REPLY_BYTES = 2 ** 30;
