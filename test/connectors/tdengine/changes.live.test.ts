import { changeSuite } from '../../sql/changes/index.ts';
import { td, useDatabases, useGateway } from './live.ts';

const database = 'tsgate_changes';
useDatabases({ [database]: 'VGROUPS 1' });
const live = useGateway();

changeSuite('a TDengine super table', {
  client: () => live.client,
  async create(name, columns) {
    // Child tables are named by `device`, and their names are shared by the whole database.
    await td.execute(
      `DROP STABLE IF EXISTS ${database}.t`,
      `CREATE STABLE ${database}.t (\`time\` TIMESTAMP, n INT, v INT, d DOUBLE, s NCHAR(16)) TAGS (unused INT)`,
    );
    await live.map(
      name,
      { database, table: 't' },
      columns.replace('device text', `device text OPTIONS (column_name 'tbname')`),
    );
  },
  disturb: () => td.execute(`FLUSH DATABASE ${database}`),
});
