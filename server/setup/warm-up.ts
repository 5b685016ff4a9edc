import type pg from 'pg';

/** The warm-up queries read `tsgate.scans`, which is backed by a foreign table but touches no source. */
const STATEMENTS = [
  `SELECT date_trunc('hour', started), relation, avg(milliseconds), max(bytes) FROM tsgate.scans
   WHERE started > '2000-01-01' AND source IN ('a', 'b') GROUP BY 1, 2 ORDER BY 1, 2`,
  'SELECT DISTINCT ON (relation) relation, started, bytes FROM tsgate.scans ORDER BY relation, started DESC',
  `SELECT started, bytes FROM tsgate.scans WHERE relation = '' AND started > now() ORDER BY started`,
];

const ROUNDS = 4;

/**
 * Runs a few queries so that the parser, optimizer and endpoint are loaded and compiled before the first client comes.
 */
export async function runWarmUpQueries(owner: pg.Client): Promise<void> {
  for (let round = 0; round < ROUNDS; round++) for (const statement of STATEMENTS) await owner.query(statement);
}
