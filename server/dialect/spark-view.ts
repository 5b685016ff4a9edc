import { ErrorCode, RewriteError } from '../sql/errors.ts';
import type { RewriteSession } from '../sql/types.ts';
import { callOf, Expression } from './calls.ts';
import { take } from './spark-mapping.ts';
import type { SparkView } from './spark-parser.ts';

const CURRENT_SCHEMA = new Expression('pg_catalog.current_schema()::pg_catalog.text');

/**
 * Builds the procedure call that creates a Spark view. The login of a temporary view stays in the gateway's memory, so
 * PostgreSQL never sees its password.
 */
export function sparkViewCall(view: SparkView, query: string | undefined, session: RewriteSession): string {
  const given = new Map(view.options);
  const server = take(given, 'server');
  take(given, 'driver');
  if (view.columns.some(({ type }) => type === 'timestamptz') && !given.has('time_type')) {
    given.set('time_type', 'timestamptz');
  }
  const { wrapper, options, login } = view.provider(given);
  if (login && (server !== undefined || (view.temporary && wrapper === 'tsfile'))) {
    throw new RewriteError(
      ErrorCode.fdwInvalidOptionName,
      'cannot give a user or password in the options of this view',
      {
        hint: 'Put the login in a user mapping, and name its server alone, as in USING tsfile OPTIONS (server "lake", …).',
      },
    );
  }
  const kept = view.temporary && login ? { credentials: session.keepCredentials(login.user, login.password) } : {};
  return callOf(
    query === undefined ? 'create_spark_view' : 'create_spark_table_as',
    view.name,
    view.temporary ? 'pg_temp' : (view.schema ?? CURRENT_SCHEMA),
    view.noun,
    view.ifExists,
    query ?? view.columns,
    wrapper,
    server,
    { ...Object.fromEntries(options), ...kept },
    view.temporary ? undefined : login,
  );
}
