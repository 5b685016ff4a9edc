import { afterAll } from 'vitest';
import { removeFolders, startTestGateway, temporaryFolder } from '../../support/gateway.ts';
import { Connection, WIDE } from './connection.ts';

/** A gateway for one test file. The folder `~/cars` holds two devices of the tree model. */
export async function setUp(...allow: string[]) {
  const folder = temporaryFolder();
  const gateway = await startTestGateway({ allow: [folder, ...allow] });
  afterAll(async () => {
    await gateway.stop();
    removeFolders();
  });
  const connect = async (login?: object) => new Connection(await gateway.connect(login), folder);
  await (await connect()).run(`
    CREATE TEMP VIEW cars (time LONG, \`root.car.a.speed\` FLOAT, \`root.car.a.gear\` INT, \`root.car.b.speed\` FLOAT)
      USING ${WIDE} OPTIONS (path "~/cars");
    INSERT INTO cars VALUES (1, 1.5, 1, NULL), (2, 2.5, NULL, 20), (3, NULL, NULL, 30)`);
  return { folder, gateway, connect };
}
