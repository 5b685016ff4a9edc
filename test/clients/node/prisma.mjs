import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { PrismaPg } from '@prisma/adapter-pg';
import { bindMigrationAwareSqlAdapterFactory } from '@prisma/driver-adapter-utils';
import { SchemaEngine } from '@prisma/schema-engine-wasm';
import pg from 'pg';
import { added, report, since, url } from './scenario.mjs';

// `prisma db pull` downloads a native build of the schema engine. This is the same engine, as WebAssembly.
const content = readFileSync('schema.prisma', 'utf8');
const pool = new pg.Pool({ connectionString: url, allowExitOnIdle: true });
// The adapter that this build reads through does not know the type "char" of PostgreSQL's catalogs.
const { CHAR, TEXT } = pg.types.builtins;
pool.on('connect', ({ connection }) =>
  connection.prependListener('rowDescription', ({ fields }) => {
    for (const field of fields) if (field.dataTypeID === CHAR) field.dataTypeID = TEXT;
  }),
);
const adapter = bindMigrationAwareSqlAdapterFactory(new PrismaPg(pool));
const engine = await SchemaEngine.new({ datamodels: [['schema.prisma', content]] }, () => {}, adapter);
const pulled = await engine.introspect({
  schema: { files: [{ path: 'schema.prisma', content }] },
  baseDirectoryPath: '.',
  force: true,
  compositeTypeDepth: 0,
  namespaces: null,
});
const relations = [...pulled.schema.files[0].content.matchAll(/^(?:model|view) (\w+) \{([^}]*)@@schema\("(\w+)"/gm)];

// `prisma generate` needs no schema engine, but downloads one unless given a path. Its update check is disabled too.
const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: '/bin/false', CHECKPOINT_DISABLE: '1' };
execFileSync(process.execPath, ['node_modules/prisma/build/index.js', 'generate', '--no-hints'], { env });
const { PrismaClient } = await import('./generated/index.js');
const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString: url }) });
const rows = await prisma.meter.findMany({ where: { time: { gte: since } }, orderBy: { time: 'asc' } });
const returned = [
  await prisma.meter.create({ data: added[0] }),
  ...(await prisma.meter.createManyAndReturn({ data: added.slice(1) })),
];
await prisma.$disconnect();
report({
  tables: relations.map(([, name, , schema]) => `${schema}.${name}`),
  columns: relations[0]?.[2].match(/(?<=^ {2})\w+/gm),
  rows,
  returned,
});
