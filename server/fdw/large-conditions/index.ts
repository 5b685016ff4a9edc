/**
 * Handles conditions that are too large to plan, or to hand to a source, in one go: an OR of thousands of ranges, or an
 * array of millions of values. The source gets a small filter that they imply, and the endpoint applies them in steps.
 */
import { type Batch, type Filter, keepRows, runSteps, sliceBatch } from '../../../columnar/index.ts';
import type { Table } from '../../../connectors/contract/index.ts';
import type { Select } from '../fragment/select.ts';
import type { Tokens } from '../fragment/tokens.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { layoutOf } from '../plan/read-rows.ts';
import { allOf, impliedFilter, type RowTest, RowTester } from './row-tests.ts';
import { LargeTranslator, sizeOf, testsBareColumns } from './translate.ts';

/** The most tokens of conditions that are planned as usual. That is about 1,000 comparisons, or a list of 64 kB. */
const MAX_SIZE = 4000;
const ROWS_PER_STEP = 8192;

/** Returns the fragment without its large conditions, and those conditions. A cost estimate simply ignores the latter. */
export function separateLargeConditions(select: Select): { readonly rest: Select; readonly large: readonly Tokens[] } {
  const [small, large]: Tokens[][] = [[], []];
  let room = MAX_SIZE;
  for (const condition of select.conditions) {
    const size = sizeOf(condition, room);
    (size <= room ? small : large).push(condition);
    if (size <= room) room -= size;
  }
  return { rest: large.length === 0 ? select : { ...select, conditions: small }, large };
}

/**
 * Moves a fragment's large conditions into its entry of `tables`, which then shows only the rows that meet them, and returns
 * the rest of the fragment. A condition that cannot be translated stays in the fragment.
 *
 * The memory is held until the signal is aborted, as it is when a cursor closes.
 */
export async function absorbLargeConditions(
  select: Select,
  tables: Map<string, MappedTable>,
  signal: AbortSignal,
): Promise<Select> {
  const mapped = tables.get(select.table ?? '');
  const { rest, large } = separateLargeConditions(select);
  if (large.length === 0 || mapped === undefined) return select;
  const translator = new LargeTranslator(mapped);
  const conditions = [...rest.conditions];
  const tests: RowTest[] = [];
  try {
    for (const condition of large) {
      const test = await runSteps(translator.translate(condition), signal);
      if (test === undefined) conditions.push(condition);
      else tests.push(test);
    }
    const test = tests.length === 1 ? tests[0] : await runSteps(allOf(tests), signal);
    signal.throwIfAborted();
    signal.addEventListener('abort', () => translator.release());
    if (tests.length === 0) return select;
    tables.set(select.table ?? '', mapped.over(narrowed(mapped.table, test, [...translator.columns])));
    return { ...select, conditions };
  } catch (error) {
    translator.release();
    throw error;
  }
}

function narrowed(table: Table, test: RowTest, tested: readonly string[]): Table {
  const all = impliedFilter(test);
  const implied = (all.kind === 'and' ? all.operands : [all]).filter(
    (filter: Filter) => filter.kind !== 'constant' && table.classify(filter) !== 'unsupported',
  );
  return {
    schema: table.schema,
    ...(table.missingColumns && { missingColumns: table.missingColumns }),
    ...(table.consuming && { consuming: true }),
    // A filter on a computed expression is not pushed down. It could raise an error, such as a division by zero, on a
    // row that the large conditions would have rejected first.
    classify: (filter) => (testsBareColumns(filter) ? table.classify(filter) : 'unsupported'),
    aggregate: () => undefined,
    writeTarget: (columns, context) => table.writeTarget(columns, context),
    scan(request) {
      const columns = [...new Set([...request.columns, ...tested])];
      const plan = table.scan({ columns, filters: [...request.filters, ...implied] });
      const tester = new RowTester(layoutOf(table, columns));
      return {
        estimatedRows: plan.estimatedRows,
        limited: false,
        async *run(context): AsyncGenerator<Batch> {
          for await (const batch of plan.run(context)) {
            for (let from = 0; from < batch.length; from += ROWS_PER_STEP) {
              const slice = sliceBatch(batch, from, Math.min(batch.length, from + ROWS_PER_STEP));
              const mask = await runSteps(tester.match(test, slice), context.signal);
              yield keepRows({ length: slice.length, vectors: slice.vectors.slice(0, request.columns.length) }, mask);
            }
          }
        },
      };
    },
  };
}
