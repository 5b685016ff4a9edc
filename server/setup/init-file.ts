import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type pg from 'pg';
import { messageOf } from '../../columnar/index.ts';
import type { Logger } from '../../connectors/contract/index.ts';
import { decodeText } from '../text-file.ts';
import { type Environment, readScript, ScriptError, type ScriptStatement } from './script.ts';
import type { PlacedTable } from './source-tables.ts';
import { explained, logNotices } from './statements.ts';

export interface InitFile {
  readonly path: string;
  readonly statements: readonly ScriptStatement[];
}

/** The SQLSTATEs of a relation, object, schema, function or column that exists already. */
const DUPLICATE = ['42P07', '42710', '42P06', '42723', '42701'];

/** Unicode spaces, such as the no-break space, which PostgreSQL's lexer treats as letters of an identifier. */
const ODD_SPACE = /[\u00a0\u2000-\u200b\u202f\u3000]/;

/** Builds SQL that records a statement's digest as executed. It acts as the owner even if the file has run SET ROLE. */
const remember = (digest: string): string => `
  DO $$ DECLARE was text := pg_catalog.current_setting('role'); BEGIN
    SET ROLE NONE;
    INSERT INTO tsgate.init_statements VALUES ('${digest}') ON CONFLICT DO NOTHING;
    PERFORM pg_catalog.set_config('role', was, false);
  END $$`;

export async function readInitFile(path: string, environment: Environment): Promise<InitFile> {
  try {
    return { path, statements: readScript(decodeText(await readFile(path)), environment) };
  } catch (error) {
    const what = error instanceof ScriptError ? `${path}: line ${error.line}` : `could not read --init file "${path}"`;
    throw new Error(`${what}: ${messageOf(error)}`);
  }
}

/**
 * Runs a statement. If a table that it defines has the name of one that a SOURCE argument has just created, the SOURCE's
 * table gives way. `created` holds those tables by their names as SQL.
 */
async function runOverSources(
  owner: pg.Client,
  sql: string,
  created: Map<string, PlacedTable>,
  inTransaction: boolean,
): Promise<void> {
  if (created.size === 0 || !/^(create|import)\b/i.test(sql)) return void (await owner.query(sql));
  for (;;) {
    if (inTransaction) await owner.query('SAVEPOINT tsgate_source');
    try {
      return void (await owner.query(sql));
    } catch (error) {
      const { code, message } = error as pg.DatabaseError;
      const clashing = [...created].filter(([, { name }]) => message === `relation "${name}" already exists`);
      const [relation] = clashing.find(([, { schema }]) => sql.includes(schema)) ?? clashing[0] ?? [];
      if (code !== '42P07' || relation === undefined) throw error;
      if (inTransaction) await owner.query('ROLLBACK TO tsgate_source');
      created.delete(relation);
      await owner.query(`DROP FOREIGN TABLE IF EXISTS ${relation}`);
    }
  }
}

/**
 * Runs the statements of an `--init` file. An "already exists" error is ignored if the identical statement ran at an
 * earlier start. If the statement has changed since, the error stands, because the catalog would otherwise keep a
 * definition that the file no longer has.
 */
export async function runInitFile(
  owner: pg.Client,
  { path, statements }: InitFile,
  created: Map<string, PlacedTable>,
  log: Logger,
): Promise<void> {
  logNotices(owner, log);
  let inTransaction = false;
  owner.connection.on('readyForQuery', ({ status }) => {
    inTransaction = status !== 'I';
  });
  const { rows } = await owner.query('SELECT digest FROM tsgate.init_statements');
  const earlier = new Set<string>(rows.map(({ digest }) => digest));
  let opened = 0;
  for (const { line, sql } of statements) {
    if (!inTransaction) opened = line;
    const digest = createHash('sha256').update(sql).digest('hex');
    const defines = /^(create|import|alter)\b/i.test(sql);
    const guarded = defines && earlier.has(digest) && inTransaction;
    try {
      if (guarded) await owner.query('SAVEPOINT tsgate_init');
      await runOverSources(owner, sql, created, inTransaction);
    } catch (error) {
      const failure = error as pg.DatabaseError;
      const duplicate = DUPLICATE.includes(failure.code ?? '');
      if (duplicate && defines && earlier.has(digest)) {
        if (guarded) await owner.query('ROLLBACK TO tsgate_init');
        continue;
      }
      if (duplicate) failure.hint ??= 'To define it anew at each start, put DROP … IF EXISTS before this statement.';
      if (/^42(601|703|P01)$/.test(failure.code ?? '') && ODD_SPACE.test(failure.message)) {
        failure.hint = 'The text holds a no-break or zero-width space, as pasted text may. Type a plain one.';
      }
      const below = [...sql].slice(0, Number(failure.position ?? 1) - 1).filter((char) => char === '\n').length;
      throw explained(`${path}: line ${line + below}`, failure);
    }
    if (defines && !earlier.has(digest)) await owner.query(remember(digest));
  }
  if (inTransaction) throw new Error(`${path}: line ${opened}: the transaction that begins here has no COMMIT`);
}
