import { FAULTS } from '../../../connectors/tdengine/faults.ts';
import { testReproductions } from '../remote/reproductions.ts';
import { td, useDatabases } from './live.ts';

const database = 'tsgate_reproductions';
useDatabases({ [database]: 'KEEP 36500 VGROUPS 1' });

let runs = 0;
testReproductions(FAULTS, {
  release: async () => (await td.rows('SELECT server_version()'))[0][0],
  async run({ setup, query }) {
    const prefix = `${database}.fault${++runs}_`;
    const qualified = (sql) => sql.replaceAll(/\b[tsab]\b/g, (table) => prefix + table);
    await td.execute(...setup.map(qualified));
    return td.rows(qualified(query));
  },
});
