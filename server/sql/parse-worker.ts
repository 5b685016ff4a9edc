/** The entry point of the parser's thread. It sends each tree back in pieces, since copying a whole one takes long. */
import { type MessagePort, parentPort } from 'node:worker_threads';
import { parseHere } from './parse-here.ts';
import type { TreePiece } from './parse-thread.ts';

const ITEMS_PER_PIECE = 50;

/** Cuts the long lists out of a tree, which it destroys. A list's pieces come before those of the lists within it. */
function piecesOf(statements: unknown[]): TreePiece[] {
  const slices: [path: string[], items: unknown[]][] = [];
  const path: string[] = [];
  const cut = (list: unknown[]): void => {
    for (let from = 0; from < list.length; from += ITEMS_PER_PIECE)
      slices.push([[...path], list.slice(from, from + ITEMS_PER_PIECE)]);
  };
  const visit = (node: object): void => {
    for (const [key, child] of Object.entries(node)) {
      if (typeof child !== 'object' || child === null) continue;
      path.push(key);
      if (Array.isArray(child) && child.length > ITEMS_PER_PIECE) {
        cut(child);
        Object.assign(node, { [key]: [] });
      }
      visit(child);
      path.pop();
    }
  };
  cut(statements);
  visit(statements);
  return slices.map(([keys, items]) => [keys, JSON.stringify(items)]);
}

const port = parentPort as MessagePort;
let previous = Promise.resolve();
port.on('message', (sql: string) => {
  previous = previous.then(async () => {
    const statements = await parseHere(sql);
    port.postMessage(statements && piecesOf(statements));
  });
});
