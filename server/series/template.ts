/** Builds parse trees from SQL text with holes, which is easier to read than nested constructors. */
import type { Node, SelectStmt } from 'libpg-query';
import { partsOf, selectOf, targetsOf, transform } from '../optimizer/syntax/tree.ts';

/** SQL text whose holes are still to be filled. */
export class Sql {
  readonly parts: readonly Hole[];

  constructor(parts: readonly Hole[]) {
    this.parts = parts;
  }
}

/** A string is pasted as SQL, so a user's name must be quoted first. A node is an expression or a FROM item. */
type Hole = string | Node | Sql;

/** A tag for template literals. The elements of an array are separated by commas. */
export function sql(texts: TemplateStringsArray, ...holes: readonly (Hole | Hole[])[]): Sql {
  const filled = holes.map((hole) => (Array.isArray(hole) ? joined(hole, ', ') : hole));
  return new Sql(texts.flatMap((text, at) => [text, filled[at] ?? '']));
}

export function joined(items: readonly Hole[], separator: string): Sql {
  return new Sql(items.flatMap((item, at) => (at === 0 ? [item] : [separator, item])));
}

export interface TreeBuilder {
  query(text: Sql): SelectStmt;
  expression(text: Sql): Node;
}

/**
 * Returns an object that parses SQL templates synchronously. Use it before the next `await`: meanwhile another
 * statement could crash the shared WebAssembly parser, which is unusable until it has restarted.
 */
export async function treeBuilder(): Promise<TreeBuilder> {
  const { parse, parseSync } = await import('libpg-query');
  await parse('SELECT');
  const query = (text: Sql): SelectStmt => {
    const nodes = new Map<string | undefined, Node>();
    const print = (hole: Hole): string => {
      if (typeof hole === 'string') return hole;
      if (hole instanceof Sql) return hole.parts.map(print).join('');
      const name = `tsgate hole ${nodes.size}`;
      nodes.set(name, hole);
      return `"${name}"`;
    };
    return transform(selectOf(parseSync(print(text)).stmts?.[0].stmt), (node) => {
      if ('RangeVar' in node) return nodes.get(node.RangeVar.relname);
      return 'ColumnRef' in node ? nodes.get(partsOf(node.ColumnRef.fields)[0] ?? '') : undefined;
    });
  };
  return { query, expression: (text) => targetsOf(query(sql`SELECT ${text}`))[0].val };
}
