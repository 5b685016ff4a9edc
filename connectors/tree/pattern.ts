import { SqlError, SqlState } from '../../columnar/index.ts';
import type { Options } from '../contract/index.ts';
import { isBackquoted, splitPath, unquoteNode } from './path.ts';

/**
 * A path pattern as in IoTDB: `*` matches one node or any characters within a node, and `**` matches one or more nodes.
 */
export interface PathPattern {
  readonly text: string;
  /** The pattern's nodes, as written. */
  readonly nodes: readonly string[];
  matches(path: string): boolean;
}

type NodeTest = (name: string) => boolean;

export function compilePathPattern(text: string): PathPattern {
  const nodes = splitPath(text);
  const tests = nodes.map((node) => (node === '**' ? undefined : nodeTest(node)));
  return { text, nodes, matches: (path) => matchNodes(tests, splitPath(path).map(unquoteNode)) };
}

/** Compiles the `devices` option, a path pattern that selects devices. Returns undefined if the option is not set. */
export function readDevicePattern(options: Options): PathPattern | undefined {
  if (options.devices === undefined) return undefined;
  const pattern = compilePathPattern(options.devices.trim());
  if (!pattern.nodes.includes('')) return pattern;
  throw new SqlError(SqlState.fdwInvalidAttributeValue, `invalid value "${options.devices}" for option "devices"`, {
    detail: 'The pattern has an empty level.',
    hint: 'Write a path such as root.plant.*.pump or root.plant.**, with backquotes around a level that holds a dot.',
  });
}

function nodeTest(node: string): NodeTest {
  if (isBackquoted(node) || !node.includes('*')) {
    const wanted = unquoteNode(node);
    return (name) => name === wanted;
  }
  const [head, ...middle] = node.split('*');
  const tail = middle.pop() ?? '';
  return (name) => {
    if (!name.startsWith(head)) return false;
    let at = head.length;
    for (const part of middle) {
      const found = name.indexOf(part, at);
      if (found < 0) return false;
      at = found + part.length;
    }
    return name.length - tail.length >= at && name.endsWith(tail);
  };
}

/**
 * Matches a path's node names against a pattern by dynamic programming. An undefined test stands for `**`. After each
 * test, `reached[i]` says whether the tests so far can match exactly the first `i` names.
 */
function matchNodes(tests: readonly (NodeTest | undefined)[], names: readonly string[]): boolean {
  let reached = [true, ...names.map(() => false)];
  for (const test of tests) {
    const next = [false];
    for (let i = 0; i < names.length; i++) next.push(test ? reached[i] && test(names[i]) : reached[i] || next[i]);
    reached = next;
  }
  return reached[names.length];
}
