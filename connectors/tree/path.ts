/**
 * Parses paths of the tree model, such as `root.plant.pump`. Nodes keep their stored spelling, including backquotes.
 */

/** Splits a path at the dots that are outside quotes. IoTDB up to 0.13 quoted a node with double quotes. */
export function splitPath(path: string): string[] {
  if (!path.includes('`') && !path.includes('"')) return path.split('.');
  const nodes: string[] = [];
  for (let start = 0; start <= path.length; ) {
    const dot = path.indexOf('.', endOfQuotes(path, start));
    const end = dot < 0 ? path.length : dot;
    nodes.push(path.slice(start, end));
    start = end + 1;
  }
  return nodes;
}

/**
 * Returns the index just past the quoted node that begins at `start`, or `start` if no fully quoted node begins there.
 */
function endOfQuotes(path: string, start: number): number {
  const quote = path[start];
  if (quote !== '`' && quote !== '"') return start;
  for (let at = start + 1; at < path.length; at++) {
    if (path[at] !== quote) continue;
    if (path[at + 1] !== quote) return at + 1 === path.length || path[at + 1] === '.' ? at + 1 : start;
    at++;
  }
  return start;
}

export function isBackquoted(node: string): boolean {
  return node.startsWith('`') && endOfQuotes(node, 0) === node.length;
}

/** Removes the backquotes from a path node, if it has any. */
export function unquoteNode(node: string): string {
  return isBackquoted(node) ? node.slice(1, -1).replaceAll('``', '`') : node;
}

export function quoteNode(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

/**
 * Builds a series' full path. A measurement name with an unquoted dot is quoted, so that no two series share a path.
 */
export function seriesPath(device: string, measurement: string): string {
  return `${device}.${splitPath(measurement).length > 1 ? quoteNode(measurement) : measurement}`;
}

/** Splits a series' path into device and measurement. Returns undefined if it has only one node, or an empty node. */
export function splitSeriesPath(path: string): { device: string; measurement: string } | undefined {
  const nodes = splitPath(path);
  if (nodes.length < 2 || nodes.includes('')) return undefined;
  return { device: nodes.slice(0, -1).join('.'), measurement: nodes[nodes.length - 1] };
}
