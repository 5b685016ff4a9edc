/** Parses long texts on a thread of their own, and rebuilds each tree on the main thread in steps. */
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { pause, shouldPause } from '../../columnar/index.ts';
import { type ParsedStatement, parseHere } from './parse-here.ts';

/** Some items of a list in a tree: the keys that lead from the root to the list, and the items as JSON. */
export type TreePiece = readonly [path: readonly string[], items: string];

/** The pieces of a list of statements, or undefined for a text that cannot be parsed. `lost` means that the thread ended. */
type Reply = readonly TreePiece[] | undefined | 'lost';

/** The callbacks of the pending parse requests, oldest first. The parser's thread replies in the same order. */
const waiting: ((reply: Reply) => void)[] = [];
let worker: Worker | undefined;

function startWorker(): Worker {
  const path = createRequire(import.meta.url).resolve('#dist/server/sql/parse-worker.js');
  const started = new Worker(path, { resourceLimits: { maxYoungGenerationSizeMb: 8 }, execArgv: [] });
  started.on('message', (pieces) => {
    waiting.shift()?.(pieces);
    if (waiting.length === 0) started.unref();
  });
  started.on('error', () => {});
  started.on('exit', () => {
    worker = undefined;
    for (const resolve of waiting.splice(0)) resolve('lost');
  });
  return started;
}

export async function parseOnThread(sql: string): Promise<ParsedStatement[] | undefined> {
  const pieces = await new Promise<Reply>((resolve) => {
    worker ??= startWorker();
    worker.ref();
    worker.postMessage(sql);
    waiting.push(resolve);
  });
  if (pieces === 'lost') return parseHere(sql);
  if (pieces === undefined) return undefined;
  const statements: ParsedStatement[] = [];
  for (const [path, items] of pieces) {
    const list = path.reduce<unknown>((node, key) => (node as Record<string, unknown>)[key], statements);
    (list as unknown[]).push(...JSON.parse(items));
    if (shouldPause()) await pause();
  }
  return statements;
}
