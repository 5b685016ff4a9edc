import { afterAll, beforeAll } from 'vitest';
import { storageFor } from './support.ts';

/** Starts one server for all tests of a file, and returns a function that gives each test a fresh folder on it. */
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
