/** Shows what a statement asked of the sources, from the view `tsgate.scans`. */
import { rowsOf } from './client.ts';
import { byId, element } from './dom.ts';

const MOST_SHOWN = 20;

/**
 * Returns the number of the role's latest scan, or undefined if the role may not read the view. The privilege is checked
 * first because an error would end the reader's transaction.
 */
export async function latestScan(signal: AbortSignal): Promise<number | undefined> {
  const check = "SELECT pg_catalog.has_table_privilege('tsgate.scans', 'SELECT')";
  if ((await rowsOf(check, signal))[0][0] !== 't') return undefined;
  return Number((await rowsOf('SELECT pg_catalog.max(id) FROM tsgate.scans', signal))[0][0]);
}

export async function showScansAfter(id: number, signal: AbortSignal): Promise<void> {
  const columns = 'relation, source, request, statements, rows, bytes';
  const rows = await rowsOf(
    `SELECT ${columns} FROM tsgate.scans WHERE id > ${id} ORDER BY id LIMIT ${MOST_SHOWN}`,
    signal,
  );
  const count = (value: string | null, noun: string): string =>
    value === null ? '' : `, ${Number(value).toLocaleString('en')} ${noun}`;
  const lines = rows.map(([relation, source, request, statements, rowCount, bytes]) => {
    const heading = `${relation} (${source}${count(rowCount, 'rows')}${count(bytes, 'bytes')}): `;
    return element('div', '', element('span', 'quiet', heading), [request, statements].filter(Boolean).join('\n'));
  });
  byId('scan-list').replaceChildren(...lines);
  byId('scans').hidden = lines.length === 0;
}
