import {
  type Batch,
  type BatchEvaluator,
  type BatchSchema,
  childrenOf,
  columnsOf,
  compileExpression,
  type DataType,
  type Expression,
  isColumn,
  positionIn,
  SqlError,
  typeOf,
  type Value,
  type Vector,
  valueAt,
} from '../../../columnar/index.ts';
import type { StatisticsLookup } from './column-statistics.ts';
import { compute, operatorCode } from './computed-vectors.ts';
import { copyIn, elementOf, newHeapVector, type ScanVector } from './heap-vectors.ts';
import { type Rows, viewRows } from './rows.ts';

/**
 * An expression whose values a scan needs, such as a group key or an aggregate's argument. Arithmetic on doubles has
 * kernels. `columnar` evaluates all else on views of the heap, so a new operator needs no change to the scan.
 */
export class Operand {
  readonly type: DataType;
  /** The positions, among the query's columns, of those that the expression reads. */
  readonly columns: readonly number[];
  /** The column's position if the expression is a bare column, and otherwise undefined. */
  readonly column: number | undefined;
  /** True if the expression reads nothing but tags, and so has one value for each device. */
  readonly isPerDevice: boolean;
  readonly #expression: Expression;
  readonly #inputs: BatchSchema;
  readonly #element: number;
  /** The code by which the arithmetic kernel knows this expression's operator, or -1 if no kernel implements it. */
  readonly #code: number;
  readonly #args: readonly Operand[];
  #evaluator: BatchEvaluator | undefined;

  constructor(expression: Expression, layout: BatchSchema & readonly { readonly tag?: number }[]) {
    this.type = typeOf(expression);
    this.columns = columnsOf(expression).map((name) => positionIn(layout, name));
    this.column = isColumn(expression) ? this.columns[0] : undefined;
    this.isPerDevice = this.columns.every((column) => layout[column].tag !== undefined);
    this.#expression = expression;
    this.#inputs = this.columns.map((column) => layout[column]);
    this.#element = elementOf(this.type);
    this.#code = expression.kind === 'call' ? operatorCode(expression) : -1;
    this.#args = this.#code < 0 ? [] : childrenOf(expression).map((argument) => new Operand(argument, layout));
  }

  /** Evaluates the expression on a batch of its columns. */
  #evaluate(batch: Batch): Vector {
    this.#evaluator ??= compileExpression(this.#expression, this.#inputs);
    return this.#evaluator(batch);
  }

  of(rows: Rows): ScanVector {
    if (this.column !== undefined) return rows.column(this.column);
    const { heap, length } = rows;
    if (this.#expression.kind === 'constant') return { kind: 'constant', value: this.#expression.value };
    if (this.#code >= 0) {
      const args = this.#args.map((argument) => argument.of(rows));
      const computed = compute(heap, this.#code, args, length);
      if (computed !== undefined) return computed;
    }
    if (this.#element < 0) {
      const result = this.#evaluate(viewRows(rows, this.columns));
      // The result's validity bytes may be a view of an argument in the heap, whose memory will be reused, so they are
      // copied.
      return (result.kind === 'binary' ? { ...result, valid: result.valid?.slice() ?? null } : result) as ScanVector;
    }
    const target = newHeapVector(heap, this.#element, length);
    return copyIn(heap, this.#evaluate(viewRows(rows, this.columns)), length, target);
  }

  /**
   * Returns the expression's value for a device, if it reads only tags and the statistics give them. It returns undefined
   * for an error too, which must be raised only if a row reaches the expression.
   */
  ofDevice(statsOf: StatisticsLookup): Value | null | undefined {
    if (!this.isPerDevice) return undefined;
    const vectors: Vector[] = [];
    for (const column of this.columns) {
      const stats = statsOf(column);
      if (stats === undefined) return undefined;
      vectors.push({ kind: 'constant', value: stats.min ?? null });
    }
    try {
      return valueAt(this.#evaluate({ length: 1, vectors }), this.type, 0);
    } catch (error) {
      if (error instanceof SqlError) return undefined;
      throw error;
    }
  }
}
