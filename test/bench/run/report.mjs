export function printTable(title, head, rows, note) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  const rule = head.map((_, i) => (i === 0 ? '---' : '---:'));
  console.log([`## ${title}`, '', ...[head, rule, ...rows].map(line), ...(note ? ['', note] : []), ''].join('\n'));
}

/** Formats a number with about two or three significant digits. */
export function figure(value) {
  return value.toLocaleString('en', { maximumFractionDigits: value < 1 ? 2 : value < 20 ? 1 : 0 });
}

export function geometricMean(values) {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))];
}

export function progress(text) {
  console.error(`[${Math.round(performance.now() / 1000)} s] ${text}`);
}

/** Runs the work, and returns its result with the elapsed time added as `ms`. */
export async function timed(work) {
  const start = performance.now();
  const result = await work();
  return { ...result, ms: performance.now() - start };
}

/**
 * Repeats work that returns `ms`, and returns the fastest run. After three runs it stops once two seconds are spent.
 */
export async function fastest(runs, work) {
  let best;
  for (let run = 0, spent = 0; run < runs && (run < 3 || spent < 2000); run++) {
    const next = await work();
    spent += next.ms;
    if (best === undefined || next.ms < best.ms) best = next;
  }
  return best;
}
