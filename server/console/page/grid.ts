/** Shows a result as a table. Rows are added as the reader scrolls, so a large result appears at once. */
import type { StatementResult } from '../api.ts';
import { element } from './dom.ts';
import { isNumber } from './values.ts';

const ROWS_AT_ONCE = 200;

/** Shows a result as a grid in the container, and returns a function that frees the grid's resources. */
export function showGrid(container: HTMLElement, { columns, rows }: StatementResult): () => void {
  const classes = columns.map((column) => (isNumber(column) ? 'number' : ''));
  const head = element('tr', '', ...columns.map(({ name }, index) => element('th', classes[index], name)));
  const body = element('tbody', '');
  const observer = new IntersectionObserver((entries) => entries.some((entry) => entry.isIntersecting) && addRows());
  const cell = (value: string | null, index: number): HTMLElement =>
    element('td', value === null ? `null ${classes[index]}` : classes[index], value ?? 'NULL');
  const addRows = (): void => {
    const next = rows.slice(body.rows.length, body.rows.length + ROWS_AT_ONCE);
    body.append(...next.map((row) => element('tr', '', ...row.map(cell))));
    observer.disconnect();
    if (body.rows.length < rows.length) observer.observe(body.rows[body.rows.length - ROWS_AT_ONCE / 4]);
  };
  addRows();
  container.replaceChildren(element('table', '', element('thead', '', head), body));
  return () => observer.disconnect();
}
