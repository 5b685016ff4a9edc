/**
 * Lets the gateway log in as a role whose password it does not know, which is how a job gets a session of its owner.
 *
 * SET ROLE and SET SESSION AUTHORIZATION would not do, because the session could RESET them. Nor would a line in `pg_hba.conf`
 * that asks for no password, because clients' connections match the same lines. So the role gets a random, one-time password
 * for the length of one login. Its own verifier is saved in the same transaction, and is put back afterwards or, after a
 * crash, at the next start. Clients that log in as the role meanwhile wait for those few milliseconds.
 */
import pg from 'pg';
import { newPassword } from './data-folder.ts';

/**
 * Builds SQL that gives roles their own password verifiers back after a login with a one-time password. A role whose
 * password a user has changed meanwhile keeps that new password.
 */
export const restoreVerifiers = (condition = 'true'): string => `
  WITH saved AS (DELETE FROM tsgate.saved_verifiers WHERE ${condition} RETURNING *)
  UPDATE pg_authid SET rolpassword = own FROM saved WHERE oid = role AND rolpassword = one_time`;

export class RoleLogins {
  readonly #admin: pg.Pool;
  /** For each role, a promise that settles when the last queued login with a one-time password has ended. */
  readonly #lending = new Map<string, Promise<unknown>>();
  readonly #readers = new Set<{ readonly role: string; readonly done: Promise<unknown> }>();

  /** `admin` connects to the clients' database as the superuser. */
  constructor(admin: pg.Pool) {
    this.#admin = admin;
  }

  /** Runs work that reads a role's stored password hash, at a time when no one-time password has replaced that hash. */
  async withOwnPassword<T>(role: string, work: () => Promise<T>): Promise<T> {
    while (this.#lending.has(role)) await this.#lending.get(role);
    const reader = { role, done: work() };
    this.#readers.add(reader);
    return reader.done.finally(() => this.#readers.delete(reader));
  }

  /** Calls `logIn` with a password that is the role's until `logIn` has ended. */
  withOneTimePassword(role: string, logIn: (password: string) => Promise<unknown>): Promise<void> {
    const readers = [...this.#readers].filter((reader) => reader.role === role).map(({ done }) => done);
    const result = Promise.allSettled([this.#lending.get(role), ...readers]).then(() => this.#lend(role, logIn));
    const ended: Promise<unknown> = Promise.allSettled([result]).then(
      () => this.#lending.get(role) === ended && this.#lending.delete(role),
    );
    this.#lending.set(role, ended);
    return result;
  }

  async #lend(role: string, logIn: (password: string) => Promise<unknown>): Promise<void> {
    const password = newPassword();
    const name = pg.escapeIdentifier(role);
    const id: number = (await this.#admin.query('SELECT $1::regrole::oid AS id', [name])).rows[0].id;
    const restore = restoreVerifiers(`role = ${id}`);
    // These statements are one transaction. The password is random, so key stretching would only slow the login.
    await this.#admin.query(`
      SET LOCAL lock_timeout = '1s'; SET LOCAL synchronous_commit = off;
      SET LOCAL password_encryption = 'scram-sha-256'; SET LOCAL scram_iterations = 1;
      ${restore};
      INSERT INTO tsgate.saved_verifiers SELECT oid, rolpassword, '' FROM pg_authid WHERE oid = ${id} FOR UPDATE;
      ALTER ROLE ${name} PASSWORD ${pg.escapeLiteral(password)};
      UPDATE tsgate.saved_verifiers SET one_time = rolpassword FROM pg_authid WHERE oid = role AND role = ${id}`);
    try {
      await logIn(password);
    } finally {
      await this.#admin.query(`SET LOCAL synchronous_commit = off; ${restore}`);
    }
  }
}
