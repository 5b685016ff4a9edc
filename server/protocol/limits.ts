/** The largest message that a client may send. A larger message is never read, so the connection is closed. */
export const MAX_MESSAGE_BYTES = 256 * 2 ** 20;
/** The largest SQL text in one Query or Parse message. */
export const MAX_STATEMENT_BYTES = 64 * 2 ** 20;
/** The largest message that a client may send before it has logged in. */
export const MAX_LOGIN_MESSAGE_BYTES = 10_000;
/** The largest message that PostgreSQL can send. */
export const MAX_REPLY_BYTES = 2 ** 30;
