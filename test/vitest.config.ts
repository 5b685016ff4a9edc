import { defineConfig } from 'vitest/config';

const common = { testTimeout: 60_000, hookTimeout: 180_000, setupFiles: ['test/support/setup.ts'] };

// `default` needs nothing but Node. `external` needs ../shared, real servers or other clients, and fails without
// them; nothing in it is ever skipped. `tdengine` needs the server that TSGATE_TEST_TDENGINE_URL names.
export default defineConfig({
  root: new URL('..', import.meta.url).pathname,
  test: {
    maxWorkers: 2,
    projects: [
      {
        test: { ...common, name: 'default', include: ['test/**/*.test.ts'], exclude: ['**/*.{external,live}.test.ts'] },
      },
      { test: { ...common, name: 'external', include: ['test/**/*.external.test.ts'] } },
      { test: { ...common, name: 'tdengine', include: ['test/**/*.live.test.ts'] } },
    ],
  },
});
