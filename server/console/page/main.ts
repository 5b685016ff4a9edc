/** The page's entry point, which connects the login form, the list of tables, the editor and the results. */
import type { Report } from '../api.ts';
import { logIn, logOut } from './client.ts';
import { byId, reportElement } from './dom.ts';
import { Editor } from './editor.ts';
import { Explorer } from './explorer.ts';
import { seriesTableOf } from './explorer-sql.ts';
import { Results, reportOf } from './results.ts';
import { fetchTables, showTables, type TableInfo } from './tables.ts';

const editor = new Editor(byId('editor'), runTyped);
const results = new Results(editor, showLogin);
let tables: readonly TableInfo[] = [];
let openTable: string | undefined;

function showLogin(reason: Report): void {
  byId('workspace').hidden = true;
  byId('login').hidden = false;
  byId('login-error').replaceChildren(reportElement(reason));
}

function listTables(): void {
  const wanted = byId<HTMLInputElement>('table-filter').value.toLowerCase();
  const matching = tables.filter(({ sql }) => sql.toLowerCase().includes(wanted));
  showTables(byId('tables'), matching, openTable, explore);
}

async function refreshTables(): Promise<void> {
  if (results.inTransaction) return;
  tables = await fetchTables();
  editor.complete(tables);
  listTables();
}

function explore(table: TableInfo): void {
  openTable = table.sql;
  listTables();
  byId('explorer').hidden = true;
  const series = seriesTableOf(table);
  const columns = table.columns.map(({ sql }) => sql).join(', ');
  if (series !== undefined) new Explorer(series, results).draw(undefined);
  else results.start((signal) => results.runShown(`SELECT ${columns} FROM ${table.sql} LIMIT 1000`, signal));
}

function runTyped(): void {
  byId('explorer').hidden = true;
  results.start(async (signal) => {
    await results.run(editor.textToRun(), signal);
    // The script may have created or dropped a table. If the list cannot be read now, the old one stays.
    await refreshTables().catch(() => {});
  });
}

byId('login').onsubmit = async (event): Promise<void> => {
  event.preventDefault();
  const [user, password] = ['user', 'password'].map((id) => byId<HTMLInputElement>(id));
  try {
    await logIn(user.value, password.value);
    results.inTransaction = false;
    await refreshTables();
  } catch (error) {
    return showLogin(reportOf(error));
  }
  password.value = '';
  byId('role').textContent = user.value;
  byId('login').hidden = true;
  byId('workspace').hidden = false;
};
byId('logout').onclick = (): Promise<void> => logOut().then(() => location.reload());
byId('run').onclick = runTyped;
byId('table-filter').oninput = listTables;
byId('password').focus();
addEventListener('pagehide', () => void logOut());
// A click elsewhere closes the lists of devices and fields.
addEventListener('click', ({ target }) => {
  for (const list of byId('explorer').querySelectorAll('details')) list.open &&= list.contains(target as Node);
});
