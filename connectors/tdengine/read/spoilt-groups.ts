import {
  Aggregator,
  type Batch,
  type ColumnFilter,
  type ColumnGroupKey,
  compileExpression,
  GroupTable,
  inputColumns,
  keepRows,
  reference,
  timeBucket,
  typeOf,
} from '../../../columnar/index.ts';
import { columnIn, type Layout, TBNAME } from '../catalog/layout.ts';
import type { Caller, Client } from '../client/client.ts';
import { hull } from '../sql/ranges.ts';
import type { Pass } from './passes.ts';
import { planScan } from './scan.ts';

/** The groups of a pass whose float aggregates TDengine could not give. They are computed again from their rows. */
export class SpoiltGroups {
  readonly #pass: Pass;
  readonly #layout: Layout;
  readonly #groups: readonly ColumnGroupKey[];
  readonly #table: GroupTable;

  constructor(pass: Pass, layout: Layout) {
    this.#pass = pass;
    this.#layout = layout;
    const time =
      pass.width === undefined
        ? []
        : [timeBucket(reference({ name: layout.time.name, type: 'timestamp' }), pass.width)];
    this.#groups = [...pass.keys.map(({ name, source }) => reference({ name, type: source.type })), ...time];
    this.#table = new GroupTable(this.#groups.map(typeOf));
  }

  /** Takes rows of the pass's result. */
  add({ vectors, length }: Batch): void {
    this.#table.assign(vectors.slice(0, this.#groups.length), length);
  }

  /** The keys, the bucket, then the pass's aggregates. */
  async compute(client: Client, caller: Caller): Promise<Batch | undefined> {
    const spoilt = this.#table.size;
    if (spoilt === 0) return undefined;
    const layout = this.#layout;
    const shape = { groups: this.#groups, aggregates: this.#pass.aggregates.map(({ filter: _, ...rest }) => rest) };
    const columns = [...new Set([...inputColumns(shape), layout.time.name])];
    const types = columns.map((name) => ({ name, type: columnIn(layout, name).source.type }));
    const aggregator = Aggregator.ofRows(shape, types);
    const scan = planScan(client, layout, { columns, filters: [...this.#pass.filters, ...this.#narrowing()] });
    for await (const batch of scan.run(caller)) {
      const keys = this.#groups.map((key) => compileExpression(key, types)(batch));
      const mask = Uint8Array.from(this.#table.assign(keys, batch.length), (group) => Number(group < spoilt));
      aggregator.add(keepRows(batch, mask));
    }
    return aggregator.finish();
  }

  /** Filters that spare TDengine the times and child tables that hold no spoilt group. */
  #narrowing(): ColumnFilter[] {
    const { keys, width } = this.#pass;
    const filters: ColumnFilter[] = [];
    if (keys.includes(TBNAME)) {
      const names = this.#table.keys[keys.indexOf(TBNAME)].map((name) => Buffer.from(name as Uint8Array).toString());
      filters.push({
        kind: 'in',
        operand: reference({ name: TBNAME.name, type: 'text' }),
        values: [...new Set(names)],
        negated: false,
      });
    }
    if (width !== undefined) {
      const starts = this.#table.keys[keys.length] as bigint[];
      const [first, last] = hull(starts.map((start) => [start, start]));
      const operand = reference({ name: this.#layout.time.name, type: 'timestamp' });
      filters.push(
        { kind: 'compare', operand, op: '>=', value: first },
        { kind: 'compare', operand, op: '<', value: last + width },
      );
    }
    return filters;
  }
}
