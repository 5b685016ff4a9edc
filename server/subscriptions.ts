/** Ends the connectors' subscriptions whose foreign tables have been dropped, so that the source can forget them. */
import type pg from 'pg';
import type { Connector, Options } from '../connectors/contract/index.ts';

/** Lists the foreign tables of all sessions, temporary ones included. */
const TABLES = `SELECT s.wrapper, tsgate.options_object(ftoptions) - 'table_name' AS options
  FROM pg_catalog.pg_foreign_table JOIN tsgate.servers AS s ON s.oid = ftserver
  WHERE tsgate.is_consuming(s.wrapper, tsgate.options_object(ftoptions))`;

export async function releaseUnusedSubscriptions(
  connectors: readonly Connector[],
  asOwner: <T>(work: (owner: pg.Client) => Promise<T>) => Promise<T>,
): Promise<void> {
  const open = connectors.flatMap(({ name, subscriptions }) =>
    (subscriptions?.() ?? []).map((subscription) => ({ name, subscription })),
  );
  if (open.length === 0) return;
  const { rows } = await asOwner((owner) => owner.query<{ wrapper: string; options: Options }>(TABLES));
  const unused = open.filter(
    ({ name, subscription }) => !rows.some(({ wrapper, options }) => wrapper === name && subscription.serves(options)),
  );
  await Promise.all(unused.map(({ subscription }) => subscription.release()));
}
