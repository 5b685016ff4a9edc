import pg from 'pg';

/**
 * Opens a pool of connections to the embedded PostgreSQL. A connection that is lost emits errors, idle or not, and an error
 * that nothing listens to would end the process. They are ignored here, because the running query fails with the same cause.
 */
export function newPool(config: pg.PoolConfig): pg.Pool {
  return new pg.Pool(config).on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
}
