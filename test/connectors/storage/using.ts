import { afterAll, beforeAll } from 'vitest';
import { storageFor } from './support.ts';

/** Starts a server for a file's tests. The function that it gives makes a place of its own for each. */
export function using(start) {
  let server: Awaited<ReturnType<typeof start>>;
  let count = 0;
  beforeAll(async () => {
    server = await start();
  });
  afterAll(() => server?.stop());
  return (credentials = server.credentials) => ({
    ...server,
    storage: storageFor(server.root, server.allow, server.options, credentials),
    root: `${server.root}/case-${count++}`,
  });
}
