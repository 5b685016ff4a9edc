/** Draws one table's fields over time, and asks again whenever the reader zooms or chooses other devices or fields. */
import { MAX_LINES, type TimeRange } from './chart.ts';
import { type Row, rowsOf } from './client.ts';
import { byId, element, showChoices } from './dom.ts';
import { bucketWidth, chartSql, devicesSql, intervalOf, rangeSql, type SeriesTable } from './explorer-sql.ts';
import type { Results } from './results.ts';
import { labelOf } from './series.ts';
import type { ColumnInfo } from './tables.ts';
import { parseTime } from './values.ts';

const LISTED_DEVICES = 2000;
const FIRST_DEVICES = 6;
const FIRST_FIELDS = 3;
/**
 * The most time buckets in a chart. Each device returns a row for each bucket, and even with the most devices that a
 * chart draws (`MAX_LINES`), the result must stay within the console's row limit.
 */
const MAX_BUCKETS = 2000;

export class Explorer {
  readonly #table: SeriesTable;
  readonly #results: Results;
  readonly #fields: Set<ColumnInfo>;
  #devices: readonly Row[] | undefined;
  #chosen = new Set<Row>();

  /** The range that the reader has zoomed to, or undefined for all time. */
  #zoomed: TimeRange | undefined;

  constructor(table: SeriesTable, results: Results) {
    this.#table = table;
    this.#results = results;
    this.#fields = new Set(table.fields.slice(0, FIRST_FIELDS));
    byId('zoom-all').onclick = (): void => this.draw(undefined);
    byId('zoom-out').onclick = (): void => {
      const [from, to] = this.#zoomed ?? [];
      this.draw(from === undefined || to === undefined ? undefined : [from - (to - from), to + (to - from)]);
    };
  }

  draw(zoomed: TimeRange | undefined): void {
    this.#zoomed = zoomed;
    this.#results.start(async (signal) => {
      const listed = this.#devices ?? (await this.#offerChoices(signal));
      const fields = this.#table.fields.filter((field) => this.#fields.has(field));
      const table = { ...this.#table, fields };
      const chosen = listed.filter((device) => this.#chosen.has(device));
      const devices = chosen.length === listed.length ? undefined : chosen;
      byId('devices-summary').textContent = `Devices (${chosen.length} of ${listed.length})`;
      byId('fields-summary').textContent = `Fields (${fields.length} of ${this.#table.fields.length})`;
      byId('range').textContent = '';
      byId('explorer').hidden = false;
      if (listed.length === 0) return this.#results.showText('The table has no rows.');
      if (fields.length === 0 || chosen.length === 0 || chosen.length > MAX_LINES) {
        return this.#results.showText(`Choose a field, and from 1 to ${MAX_LINES} devices.`);
      }
      const [from, to] = zoomed ?? (await rowsOf(rangeSql(table, devices), signal))[0].map(parseTime);
      if (Number.isNaN(from + to)) return this.#results.showText('There are no rows with a finite time.');

      const range: TimeRange = [from, Math.max(to, from + 1)];
      const width = bucketWidth(range, Math.min(byId('result').clientWidth, MAX_BUCKETS));
      byId('range').textContent = `Least and greatest value per ${intervalOf(width).replace(/^1 /, '')}. Drag to zoom.`;
      const first = 1 + table.tags.length;
      const panels = fields.map(({ name }, index) => ({
        title: name,
        columns: [first + 2 * index, first + 2 * index + 1],
      }));
      const columns = { time: 0, labels: table.tags.map((_, index) => index + 1), panels, width };
      const zoom = { range, to: (next: TimeRange | undefined): void => this.draw(next) };
      await this.#results.runShown(chartSql(table, devices, range, width), signal, { columns, zoom });
    });
  }

  /** Lists the table's devices and fields as checkboxes. A table without tags counts as one device. */
  async #offerChoices(signal: AbortSignal): Promise<readonly Row[]> {
    const { tags, fields } = this.#table;
    const devices = tags.length === 0 ? [[]] : await rowsOf(devicesSql(this.#table, LISTED_DEVICES), signal);
    const redraw = (): void => this.draw(this.#zoomed);
    this.#devices = devices;
    this.#chosen = new Set(devices.slice(0, FIRST_DEVICES));
    showChoices(byId('devices'), devices, (device) => labelOf(device) || 'all rows', this.#chosen, redraw);
    if (devices.length === LISTED_DEVICES) {
      byId('devices').append(element('p', 'quiet', `These are the first ${LISTED_DEVICES}. Edit the SQL for others.`));
    }
    showChoices(byId('fields'), fields, ({ name }) => name, this.#fields, redraw);
    return devices;
  }
}
