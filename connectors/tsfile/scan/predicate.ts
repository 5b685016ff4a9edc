import type { ColumnFilter, Layout, Vector } from '../../../columnar/index.ts';
import type { FactFinder } from './facts.ts';
import { selectMasked } from './kernels.ts';
import { compileLeaf, type Leaf } from './leaf.ts';
import { markRows, NO_ROWS, type Selection } from './selection.ts';

/** A compiled filter. It shrinks as facts about a file, device, chunk or page decide its parts. */
export type Predicate = boolean | Leaf | { readonly kind: 'and' | 'or'; readonly operands: readonly Predicate[] };

/** Rows in time order, whose columns are decoded when they are first asked for. */
export interface Rows {
  readonly length: number;
  column(column: number): Promise<Vector>;
}

export function compilePredicate(filter: ColumnFilter | undefined, layout: Layout): Predicate {
  if (filter === undefined) return true;
  if (filter.kind === 'constant') return filter.value;
  if (!('operands' in filter)) return compileLeaf(filter, layout);
  return join(
    filter.kind,
    filter.operands.map((operand) => compilePredicate(operand, layout)),
  );
}

export function join(kind: 'and' | 'or', operands: readonly Predicate[]): Predicate {
  const decisive = kind === 'or';
  if (operands.includes(decisive)) return decisive;
  const open = operands.filter((operand) => operand !== !decisive);
  return open.length > 1 ? { kind, operands: open } : (open[0] ?? !decisive);
}

export function simplify(predicate: Predicate, factsOf: FactFinder): Predicate {
  if (typeof predicate === 'boolean') return predicate;
  if (predicate.kind !== 'leaf') {
    const decisive = predicate.kind === 'or';
    const operands: Predicate[] = [];
    for (const operand of predicate.operands) {
      const simpler = simplify(operand, factsOf);
      if (simpler === decisive) return decisive;
      operands.push(simpler);
    }
    return join(predicate.kind, operands);
  }
  const facts = factsOf(predicate.column);
  if (facts === undefined) return predicate;
  if (!facts.values) return predicate.ofNull;
  const outcome =
    facts.min === undefined || facts.max === undefined ? predicate.ofValues : predicate.prove(facts.min, facts.max);
  return outcome === undefined || (facts.nulls && outcome !== predicate.ofNull) ? predicate : outcome;
}

export function predicateColumns(predicate: Predicate): number[] {
  if (typeof predicate === 'boolean') return [];
  return predicate.kind === 'leaf' ? [predicate.column] : predicate.operands.flatMap(predicateColumns);
}

/** The selected rows that meet it. A column is not decoded once no row is left for it to decide. */
export async function selectRows(predicate: Predicate, rows: Rows, selected: Selection): Promise<Selection> {
  if (predicate === true || selected.length === 0) return selected;
  if (predicate === false) return NO_ROWS;
  if (predicate.kind === 'leaf') return predicate.select(await rows.column(predicate.column), selected, rows.length);
  let open = selected;
  if (predicate.kind === 'and') {
    for (const operand of predicate.operands) open = await selectRows(operand, rows, open);
    return open;
  }
  const met = new Uint8Array(rows.length);
  for (const operand of predicate.operands) {
    open = selectMasked(markRows(met, await selectRows(operand, rows, open)), open, 0);
  }
  return selectMasked(met, selected);
}
