import { execFileSync } from 'node:child_process';
import { PrismaPg } from '@prisma/adapter-pg';

/** Generates Prisma's client for a schema file, and connects it. */
export async function prismaClient(schema, connectionString) {
  // `prisma generate` needs no schema engine, but downloads one unless given a path. Its update check is disabled too.
  const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: '/bin/false', CHECKPOINT_DISABLE: '1' };
  const generate = ['node_modules/prisma/build/index.js', 'generate', '--no-hints', '--schema', schema];
  execFileSync(process.execPath, generate, { env });
  const { PrismaClient } = await import('./generated/index.js');
  return new PrismaClient({ adapter: new PrismaPg({ connectionString }) });
}
