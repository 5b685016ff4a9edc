import { readFileSync } from 'node:fs';
import { PrismaPg } from '@prisma/adapter-pg';
import { bindMigrationAwareSqlAdapterFactory } from '@prisma/driver-adapter-utils';
import { SchemaEngine } from '@prisma/schema-engine-wasm';
import pg from 'pg';
import { prismaClient } from './prisma-client.mjs';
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

const prisma = await prismaClient('schema.prisma', url);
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
