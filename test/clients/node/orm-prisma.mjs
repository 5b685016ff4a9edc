// Follows the recipe for Prisma in docs/clients.md, and prints what it reads after each step of orms.external.test.ts.
import { prismaClient } from './prisma-client.mjs';

const prisma = await prismaClient('readings.prisma', process.env.DATABASE_URL);
// `prisma migrate` needs a native schema engine, which is not in the package, so the migration is written out here.
await prisma.$executeRaw`CREATE TABLE "readings" (
  "sensor" INTEGER NOT NULL, "ts" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP, "value" DECIMAL(8,2), "status" TEXT,
  CONSTRAINT "readings_pkey" PRIMARY KEY ("sensor","ts"))`;
await prisma.$executeRawUnsafe(process.env.MOVE_TABLE);

const steps = [];
async function look() {
  const rows = await prisma.reading.findMany({ orderBy: { sensor: 'asc' } });
  steps.push(rows.map(({ sensor, value, status }) => `${sensor} ${value.toFixed(2)} ${status}`));
}

const { ts } = await prisma.reading.create({ data: { sensor: 1, value: 1.5, status: 'new' } });
const where = (sensor) => ({ sensor_ts: { sensor, ts } });
await look();

const found = await prisma.reading.findUniqueOrThrow({ where: where(1) });
await prisma.reading.update({ where: where(found.sensor), data: { value: { increment: 0.75 }, status: null } });
await look();

for (const [sensor, value, status] of [
  [1, 3, 'upserted'],
  [2, 3, 'upserted'],
  [2, 4, 'merged'],
  [3, 4, 'merged'],
]) {
  await prisma.reading.upsert({
    where: where(sensor),
    create: { sensor, ts, value, status },
    update: { value, status },
  });
}
await look();

await prisma.reading.delete({ where: where(1) });
await look();
await prisma.$disconnect();
console.log(JSON.stringify(steps));
