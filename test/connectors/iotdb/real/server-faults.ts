import { describe } from 'vitest';
import { FAULTS } from '../../../../connectors/iotdb/faults.ts';
import { testReproductions } from '../../remote/reproductions.ts';

export function serverFaults(world) {
  let tables = 0;
  describe("the reproduction of IoTDB's fault", () => {
    const applicable = Object.entries(FAULTS).filter(
      ([, { reproduction }]) => world.hasTables || reproduction.query?.includes('root.'),
    );
    testReproductions(Object.fromEntries(applicable), {
      release: async () => world.release,
      /** Creating a database is slow, so each reproduction gets its own table or path in an existing database. */
      async run({ setup, query }) {
        const name = `fault${++tables}`;
        const isTree = query.includes('root.');
        const statements = [...setup, query].map((sql) =>
          isTree ? sql.replaceAll('root.db', `root.tree.${name}`) : sql.replace(/\bt\b/, `lab.${name}`),
        );
        const rows = await world.admin[isTree ? 'tree' : 'table'](...statements);
        const original = (value) => (typeof value === 'string' ? value.replace(`root.tree.${name}`, 'root.db') : value);
        return rows.map((row) => Object.values(row).map(original));
      },
    });
  });
}
