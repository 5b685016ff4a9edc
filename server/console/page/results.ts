/** Runs the page's SQL, one request at a time, and shows the outcome as a grid or a chart. */
import type { Report, ScriptResult, StatementResult } from '../api.ts';
import { showChart, type Zoom } from './chart.ts';
import { CallError, run } from './client.ts';
import { csvOf } from './csv.ts';
import { byId, element, reportElement } from './dom.ts';
import type { Editor } from './editor.ts';
import { showGrid } from './grid.ts';
import { latestScan, showScansAfter } from './scans.ts';
import { type ChartColumns, guessChartColumns, panelsOf } from './series.ts';

interface Drawing {
  readonly columns: ChartColumns;
  readonly zoom?: Zoom;
}

export function reportOf(error: unknown): Report {
  if (error instanceof CallError) return error.report;
  return { severity: 'ERROR', code: '08006', message: `could not get an answer: ${String(error)}` };
}

function statusOf({ result, milliseconds, inTransaction }: ScriptResult): string {
  const rows = `${result?.rows.length.toLocaleString('en')} ${result?.rows.length === 1 ? 'row' : 'rows'}`;
  const outcome = result?.columns.length ? rows : result?.tag;
  return [outcome, `${Math.round(milliseconds)} ms`, inTransaction && 'in a transaction'].filter(Boolean).join(', ');
}

export class Results {
  /**
   * True if the user has an open transaction. The page then avoids queries of its own, which would run in that
   * transaction.
   */
  inTransaction = false;
  readonly #editor: Editor;
  readonly #onLoggedOut: (report: Report) => void;
  #running: AbortController | undefined;
  #result: StatementResult | undefined;
  #drawing: Drawing | undefined;
  #wantsChart = true;
  #freeView = (): void => {};

  constructor(editor: Editor, onLoggedOut: (report: Report) => void) {
    this.#editor = editor;
    this.#onLoggedOut = onLoggedOut;
    byId('cancel').onclick = (): void => this.#running?.abort();
    byId('show-chart').onclick = (): void => this.#showView(true);
    byId('show-grid').onclick = (): void => this.#showView(false);
    byId('download').onclick = (): void => this.#download();
    this.#showView(true);
  }

  /**
   * Starts a piece of the page's work, such as running a script, and cancels the previous one if it is still running.
   */
  start(job: (signal: AbortSignal) => Promise<void>): void {
    this.#running?.abort();
    const running = new AbortController();
    const finish = (): void => {
      if (this.#running === running) byId<HTMLButtonElement>('cancel').disabled = true;
    };
    const fail = (error: unknown): void => {
      if (this.#running !== running) return;
      if (error instanceof CallError && error.loggedOut) this.#onLoggedOut(error.report);
      this.showText('');
      if (running.signal.aborted) byId('status').textContent = 'Canceled';
      else byId('reports').replaceChildren(reportElement(reportOf(error)));
    };
    this.#running = running;
    byId<HTMLButtonElement>('cancel').disabled = false;
    byId('status').textContent = 'Running…';
    job(running.signal).catch(fail).finally(finish);
  }

  /** Runs SQL that the page wrote, and puts it in the editor so that the reader can see and change it. */
  runShown(sql: string, signal: AbortSignal, drawing?: Drawing): Promise<void> {
    this.#editor.show(sql);
    return this.run(sql, signal, drawing);
  }

  async run(sql: string, signal: AbortSignal, drawing?: Drawing): Promise<void> {
    // Notes the latest entry of `tsgate.scans`, so that the script's own scans can be listed afterwards. This is
    // skipped inside a transaction, which a canceled script may have left failed, so that only a ROLLBACK could
    // succeed.
    const lastScan = this.inTransaction ? undefined : await latestScan(signal).catch(() => undefined);
    const outcome = await run(sql, signal);
    const { result, error, notices } = outcome;
    const guessed = result && guessChartColumns(result);
    this.inTransaction = outcome.inTransaction;
    this.#result = result?.columns.length ? result : undefined;
    this.#drawing = this.#result && (drawing ?? (guessed && { columns: guessed }));
    const cut = result?.truncated
      ? [element('div', 'report', 'Only the first rows are shown. The result has more.')]
      : [];
    byId('reports').replaceChildren(...[...notices, ...(error ? [error] : [])].map(reportElement), ...cut);
    byId('status').textContent = statusOf(outcome);
    byId('scans').hidden = true;
    this.#showView(this.#wantsChart);
    // An error in reading `tsgate.scans` is ignored, and the script's result stays on the page. The script may have
    // changed the role or the grants, and so lost the right to read that view.
    if (lastScan !== undefined && !this.inTransaction) await showScansAfter(lastScan, signal).catch(() => {});
  }

  /** Shows a sentence in place of a result. */
  showText(text: string): void {
    this.#result = undefined;
    this.#drawing = undefined;
    this.#showView(this.#wantsChart);
    byId('result').append(element('p', 'quiet', text));
    byId('reports').replaceChildren();
    byId('status').textContent = '';
    byId('scans').hidden = true;
  }

  #showView(wantsChart: boolean): void {
    const [result, drawing, container] = [this.#result, wantsChart ? this.#drawing : undefined, byId('result')];
    this.#wantsChart = wantsChart;
    this.#freeView();
    container.replaceChildren();
    if (result === undefined) this.#freeView = (): void => {};
    else if (drawing === undefined) this.#freeView = showGrid(container, result);
    else this.#freeView = showChart(container, panelsOf(result.rows, drawing.columns), drawing.zoom);
    byId('show-chart').ariaPressed = String(drawing !== undefined);
    byId('show-grid').ariaPressed = String(drawing === undefined);
    byId<HTMLButtonElement>('show-chart').disabled = this.#drawing === undefined;
    byId<HTMLButtonElement>('download').disabled = result === undefined;
  }

  #download(): void {
    if (this.#result === undefined) return;
    const href = URL.createObjectURL(new Blob([csvOf(this.#result)], { type: 'text/csv' }));
    const download = this.#result.truncated ? 'first-rows.csv' : 'result.csv';
    Object.assign(element('a', ''), { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}
