/**
 * The plan of last resort, which handles any fragment: it copies the fragment's tables to the evaluator, and runs the
 * SQL there unchanged.
 */
import { type Input, textColumns } from '../evaluator/evaluator.ts';
import { type Select, tableAt } from '../fragment/select.ts';
import { namesIn, render, type Tokens } from '../fragment/tokens.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { readConditions } from './conditions.ts';
import { PROHIBITIVE } from './costs.ts';
import type { Planned } from './planned.ts';
import { scanColumns } from './scan-plan.ts';

export function tablesIn(tokens: Tokens): string[] {
  const all = tokens.flatMap((token, at) =>
    token.kind === 'group' ? tablesIn(token.items) : (tableAt(tokens, at) ?? []),
  );
  return [...new Set(all)];
}

export function planFallback(select: Select, tables: ReadonlyMap<string, MappedTable>, pushdown: boolean): Planned {
  return {
    cost: () => PROHIBITIVE,
    run(context) {
      const names = namesIn(select.tokens);
      const inputs = [...tables.values()].map((mapped): Input => {
        const columns = mapped.columnsNamed(names);
        const conditions = readConditions(pushdown && select.table !== undefined ? select.conditions : [], mapped);
        return { columns, batches: scanColumns(mapped, columns, { ...conditions, residual: [] }, undefined, context) };
      });
      const descriptors = [...tables.keys()];
      const compose = (relations: readonly string[]): string =>
        render(select.tokens, (tokens, at) => {
          const table = tableAt(tokens, at);
          return table === undefined ? undefined : { sql: relations[descriptors.indexOf(table)], count: 3 };
        });
      const batches = context.evaluator.overStreams(compose, inputs, context.signal);
      return { columns: textColumns(select.targets.length), batches };
    },
  };
}
