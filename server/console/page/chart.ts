/** Draws panels with uPlot, one above another, with a shared cursor and time axis. */
import uPlot from 'uplot';
import { element } from './dom.ts';
import type { Line, Panel } from './series.ts';
import { formatTime } from './values.ts';

export type TimeRange = readonly [from: number, to: number];

/** Lets the owner of a chart fetch new rows for a range that the reader selects, in place of stretching the old ones. */
export interface Zoom {
  readonly range: TimeRange;
  /** Called with the selected range, or with undefined after a double click. */
  to(range: TimeRange | undefined): void;
}

export const MAX_LINES = 20;
const MAX_PANELS = 12;
const COLOURS = [
  '#1f62c4',
  '#e07b00',
  '#1a9850',
  '#d6336c',
  '#7b4fc9',
  '#0e9aa7',
  '#8c5a2b',
  '#5c6675',
  '#a3a31a',
  '#d7301f',
];
const LEAST_HEIGHT = 110;
const TITLE_AND_LEGEND_HEIGHT = 52;

/**
 * uPlot needs one array of times for all lines. A time that a line repeats is increased very slightly, so that no point
 * is dropped.
 */
function aligned(lines: readonly Line[]): uPlot.AlignedData {
  const tables = lines.map(({ times, values }): uPlot.AlignedData => {
    let last = Number.NEGATIVE_INFINITY;
    const distinct = times.map((time) => {
      last = time > last ? time : last + Math.max(Math.abs(last) * Number.EPSILON, 1e-6);
      return last;
    });
    return [distinct, values];
  });
  return uPlot.join(tables);
}

/**
 * Formats an axis label with just enough detail for ticks that are `step` milliseconds apart: `2024-01-02`, `06:00` or
 * `06:00:00.500`.
 */
function tickLabel(time: number, step: number): string {
  const [date, clock] = new Date(time).toISOString().split('T');
  if (time % 86_400_000 === 0) return date;
  return clock.slice(0, step < 1000 ? 12 : step < 60_000 ? 8 : 5);
}

function optionsOf(
  { title }: Panel,
  lines: readonly Line[],
  zoom: Zoom | undefined,
): Omit<uPlot.Options, 'width' | 'height'> {
  const select = (plot: uPlot): void => {
    const { left, width } = plot.select;
    if (width > 2) zoom?.to([plot.posToVal(left, 'x'), plot.posToVal(left + width, 'x')]);
  };
  return {
    title,
    ms: 1,
    tzDate: (time) => uPlot.tzDate(new Date(time), 'Etc/UTC'),
    scales: { x: zoom ? { range: [...zoom.range] } : {} },
    axes: [
      {
        size: 28,
        space: 110,
        values: (_plot, times, _axis, _space, step) => times.map((time) => tickLabel(time, step)),
      },
      { size: 64, space: 22 },
    ],
    // The panels normally share both the mouse cursor and the zoom. If zooming fetches new rows, they share only the
    // cursor, so that selecting a range makes one request and not one for each panel.
    cursor: zoom
      ? { drag: { setScale: false }, sync: { key: 'panels', filters: { pub: (type) => type === 'mousemove' } } }
      : { sync: { key: 'panels' } },
    hooks: { setSelect: [select] },
    series: [
      { label: 'UTC', value: (_plot, time) => (time === null ? '' : formatTime(time)) },
      ...lines.map(({ label }, index) => ({ label, stroke: COLOURS[index % COLOURS.length], width: 1 })),
    ],
  };
}

/** Draws the chart's panels in the container, and returns a function that frees the chart's resources. */
export function showChart(container: HTMLElement, panels: readonly Panel[], zoom?: Zoom): () => void {
  const shown = panels.slice(0, MAX_PANELS);
  const notes = [
    panels.length > MAX_PANELS ? `Only the first ${MAX_PANELS} of ${panels.length} columns are drawn.` : '',
    panels[0].lines.length > MAX_LINES
      ? `Only the first ${MAX_LINES} of ${panels[0].lines.length} lines are drawn.`
      : '',
    panels[0].lines.length === 0 ? 'There are no rows to draw.' : '',
  ].filter(Boolean);
  container.replaceChildren(...notes.map((note) => element('div', 'report', note)));
  if (panels[0].lines.length === 0) return () => {};
  const size = (): { width: number; height: number } => ({
    width: container.clientWidth - 2,
    height: Math.max(LEAST_HEIGHT, Math.floor(container.clientHeight / shown.length) - TITLE_AND_LEGEND_HEIGHT),
  });
  const plots = shown.map((panel) => {
    const lines = panel.lines.slice(0, MAX_LINES);
    const plot = new uPlot({ ...optionsOf(panel, lines, zoom), ...size() }, aligned(lines), container);
    plot.over.addEventListener('dblclick', () => zoom?.to(undefined));
    return plot;
  });
  const observer = new ResizeObserver(() => {
    for (const plot of plots) plot.setSize(size());
  });
  observer.observe(container);
  return () => {
    observer.disconnect();
    for (const plot of plots) plot.destroy();
  };
}
