/** Turns the rows of a result into the lines of a chart. */
import type { StatementResult } from '../api.ts';
import type { Row } from './client.ts';
import { isNumber, isTime, parseTime } from './values.ts';

export interface Line {
  readonly label: string;
  readonly times: number[];
  readonly values: (number | null)[];
}

/** One plot, with a line for each device. */
export interface Panel {
  readonly title: string;
  readonly lines: readonly Line[];
}

/** Says which columns of a result are drawn, by their positions. */
export interface ChartColumns {
  readonly time: number;
  /** The columns whose values together name a line. */
  readonly labels: readonly number[];
  /** Each panel draws one column, or the least and the greatest value of each time bucket. */
  readonly panels: readonly { readonly title: string; readonly columns: readonly number[] }[];
  /** The width of the time buckets in milliseconds, or 0 if the rows are plain points. */
  readonly width: number;
}

/** Draws each number over the first time column, and names lines by the other columns. Undefined if that is impossible. */
export function guessChartColumns({ columns }: StatementResult): ChartColumns | undefined {
  const time = columns.findIndex(isTime);
  const panels = columns.flatMap((column, index) =>
    isNumber(column) ? [{ title: column.name, columns: [index] }] : [],
  );
  const labels = columns.flatMap((column, index) => (isNumber(column) || isTime(column) ? [] : [index]));
  return time < 0 || panels.length === 0 ? undefined : { time, labels, panels, width: 0 };
}

export function labelOf(values: Row): string {
  return values.map((value) => value ?? 'NULL').join(' / ');
}

/**
 * A bucket's least value is drawn at its start and its greatest in its middle. A bucket is about a pixel wide, so the line
 * then covers the same pixels as one through every point would, and no peak is averaged away.
 */
export function panelsOf(rows: readonly Row[], { time, labels, panels, width }: ChartColumns): Panel[] {
  const byLabel = new Map<string, { label: string; points: { at: number; row: Row }[] }>();
  for (const row of rows) {
    const at = parseTime(row[time]);
    if (Number.isNaN(at)) continue;
    const values = labels.map((index) => row[index]);
    const key = JSON.stringify(values);
    const group = byLabel.get(key) ?? { label: labelOf(values), points: [] };
    byLabel.set(key, group);
    group.points.push({ at, row });
  }
  const groups = [...byLabel.values()].sort((a, b) => a.label.localeCompare(b.label));
  for (const { points } of groups) points.sort((a, b) => a.at - b.at);
  return panels.map(({ title, columns }) => ({
    title,
    lines: groups.map(({ label, points }) => {
      const line: Line = { label: label || title, times: [], values: [] };
      for (const { at, row } of points) {
        for (const [step, column] of columns.entries()) {
          // A time bucket in which the field is NULL is skipped and leaves no gap in the line, since fields are often
          // sampled at different times. A bucket's maximum is skipped if it equals the minimum.
          if (width > 0 && (row[column] === null || (step > 0 && row[column] === row[columns[0]]))) continue;
          const value = Number(row[column] ?? Number.NaN);
          line.times.push(at + (step * width) / columns.length);
          line.values.push(Number.isFinite(value) ? value : null);
        }
      }
      return line;
    }),
  }));
}
