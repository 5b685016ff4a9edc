/**
 * The soak: node test/system/soak/run.mjs [SECONDS] [--clients N] [--pause MS] [--sources disk,hdfs,iotdb,s3] [--restarts N].
 * It starts a gateway and its sources on loopback, prints a report, and fails on a wrong row, a lost commit, an error
 * without cause, or growth. Needs Linux, a built tree and what the external tests need.
 */
import { runnerImport } from 'vite';

// Node 20 runs no TypeScript itself.
await runnerImport(`${import.meta.dirname}/command.ts`);
