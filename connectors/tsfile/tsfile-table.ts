import type { Batch, Column, TableSchema } from '../../columnar/index.ts';
import {
  type AggregateRequest,
  type Context,
  type FilterSupport,
  type Plan,
  required,
  type ScanContext,
  type ScanPlan,
  type ScanRequest,
  type Table,
  type TableDefinition,
  type WriteTarget,
} from '../contract/index.ts';
import { type Mapping, readMapping } from './options.ts';
import { rehearse } from './scan/plan/rehearsal.ts';
import { withRetries } from './scan/plan/retry.ts';
import { runQuery, type Setting } from './scan/plan/run.ts';
import { Scope, type Shape } from './scan/plan/scope.ts';
import { estimateResult, reshape, shapeOfAggregate, shapeOfScan } from './scan/plan/shape.ts';
import type { QueryColumn } from './scan/task.ts';
import type { Pool } from './scan/workers/pool.ts';
import { FolderTarget, type Store } from './store/index.ts';
import { requireFiles } from './table/contents.ts';
import { declaredColumns, type Resolved, resolveTable } from './table/resolve.ts';
import type { Snapshot, Source } from './table/source.ts';
import type { Sources } from './table/sources.ts';

/** What all of a connector's tables share. */
export interface Services {
  readonly sources: Sources;
  readonly pool: Pool;
  readonly store: Store;
}

interface State {
  readonly definition: TableDefinition;
  readonly mapping: Mapping;
  readonly source: Source;
  readonly snapshot: Snapshot;
  readonly resolved: Resolved;
}

export async function openTable(
  services: Services,
  definition: TableDefinition,
  context: Context,
): Promise<TsFileTable> {
  const { server, options, columns } = definition;
  const path = required(options, 'path', 'Give a TsFile, a folder, a glob or a URL.');
  const mapping = readMapping(options);
  const source = services.sources.at(path, server, mapping.timeEncoding);
  const snapshot = await source.snapshot(context.signal);
  if (columns.length === 0) {
    requireFiles(path, snapshot, 'Correct the path, or list the columns to begin a new folder there.');
  }
  const resolved = resolveTable(snapshot, mapping, columns);
  // A column list can leave out a name whose types clash.
  for (const [name, error] of resolved.view.conflicts) {
    if (columns.length === 0 || columns.some((column) => column.name.toLowerCase() === name.toLowerCase())) throw error;
  }
  for (const warning of resolved.warnings) context.warn(warning);
  return new TsFileTable(services, { definition, mapping, source, snapshot, resolved });
}

function plain({ name, type, category }: Column): Column {
  return { name, type, category };
}

/** The files at a path, as they were when it was opened. It does every filter exactly, and every aggregate. */
class TsFileTable implements Table {
  readonly schema: TableSchema;
  readonly missingColumns: 'null' | 'new';
  readonly exists: boolean;
  readonly #services: Services;
  readonly #state: State;
  readonly #columns: readonly QueryColumn[];

  constructor(services: Services, state: State) {
    const { model, view, stored, ours, precision } = state.resolved;
    this.#services = services;
    this.#state = state;
    this.#columns = stored ? view.columns : declaredColumns(model, state.definition.columns, view.columns);
    this.schema = { columns: this.#columns.map(plain), precision: state.mapping.precision ?? precision };
    this.missingColumns = ours ? 'new' : 'null';
    this.exists = stored || !ours;
  }

  /** About how many it has. */
  get rows(): number {
    return this.#state.resolved.view.rows;
  }

  rehearse(context: Context): Promise<void> {
    return rehearse(this.#setting, { ...context, clientId: 0, count() {}, sent() {}, enlist() {} });
  }

  classify(): FilterSupport {
    return 'exact';
  }

  scan(request: ScanRequest): ScanPlan {
    return { ...this.#plan(shapeOfScan(this.#columns, request)), limited: false };
  }

  aggregate(request: AggregateRequest): Plan {
    return this.#plan(shapeOfAggregate(this.#columns, request));
  }

  writeTarget(columns: readonly Column[], context: Context): Promise<WriteTarget> {
    const { definition, mapping, source, snapshot, resolved } = this.#state;
    const destination = {
      storage: source.storage,
      settings: source.settings,
      found: snapshot.listing,
      dataDirectory: resolved.dataDirectory,
      definition,
      schema: this.schema,
      model: resolved.model,
      timeEncoding: mapping.timeEncoding,
      list: (signal: AbortSignal) => source.list(signal),
      storedColumns: async (later: Context) => {
        const now = (await openTable(this.#services, definition, later)).#state.resolved;
        return now.stored ? now.view.columns.map(plain) : [];
      },
    };
    return this.#services.store.writeTarget(destination, columns, context);
  }

  mayShow(target: WriteTarget): boolean {
    const { snapshot, resolved } = this.#state;
    return target instanceof FolderTarget && target.liesIn(snapshot.listing.root, resolved.model);
  }

  get #setting(): Setting {
    const { mapping, source, resolved } = this.#state;
    return {
      view: resolved.view,
      storage: source.settings,
      remote: source.storage.remote,
      overlap: mapping.overlap,
      pool: this.#services.pool,
    };
  }

  #plan(shape: Shape): Plan {
    const { view } = this.#state.resolved;
    return {
      estimatedRows: estimateResult(view, shape, new Scope(view, shape)),
      run: (context) =>
        withRetries(async (again) => {
          const table = again ? await openTable(this.#services, this.#state.definition, context) : this;
          const current = reshape(shape, table.#columns);
          return current && table.#run(current, context);
        }),
    };
  }

  async *#run(shape: Shape, context: ScanContext): AsyncGenerator<Batch> {
    const { snapshot } = this.#state;
    const release = this.#services.store.hold(snapshot.listing.own);
    try {
      yield* runQuery(this.#setting, shape, context);
    } finally {
      release();
    }
  }
}
