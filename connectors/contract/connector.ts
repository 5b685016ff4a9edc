import type { Batch, DataType } from '../../columnar/index.ts';
import type { Context } from './context.ts';
import type { OptionSpecs, Options } from './options.ts';
import type { Table, WriteTarget } from './table.ts';

export interface Credentials {
  readonly user: string | undefined;
  readonly password: string | undefined;
}

/** A foreign server, and who we are there. Both credentials are undefined where no user mapping gives them. */
export interface Server {
  readonly options: Options;
  readonly credentials: Credentials;
}

/** A column as DDL declares it. `timestamptz` is `timestamp` here; a raw time is `int64`. */
export interface DeclaredColumn {
  /** Its `column_name`, or else its name. It may differ from the source's in case, and in its type by widening. */
  readonly name: string;
  readonly type: DataType;
  readonly options: Options;
}

export interface TableDefinition {
  readonly server: Server;
  readonly options: Options;
  /** Empty while they are being inferred. They shape a table that does not exist yet; the gateway does the matching. */
  readonly columns: readonly DeclaredColumn[];
}

export interface TableListing {
  readonly name: string;
  /** Set where one source holds several databases, each of which gets a schema. */
  readonly database?: string;
  /** All the table options that map it. */
  readonly options: Options;
}

/** What a SOURCE argument stands for. */
export interface SourceAddress {
  /** Undefined where the wrapper's ready-made server serves. */
  readonly server?: Server;
  readonly remoteSchema: string;
  readonly options: Options;
}

export interface PendingWrite {
  /** An object that this connector's `writeTarget` returned. */
  readonly target: WriteTarget;
  readonly rowCount: number;
  /** The checked batches, in the order written. It may read from disk, and may be called more than once. */
  batches(): AsyncIterable<Batch>;
}

/** One kind of source. All errors that it means a client to see are `SqlError`s, and hold no password. */
export interface Connector {
  /** The foreign-data wrapper's name. */
  readonly name: string;
  readonly options: OptionSpecs;
  /** Undefined if the argument is not of this connector's kind. */
  parseSource(source: string): SourceAddress | undefined;
  /** For IMPORT FOREIGN SCHEMA and SOURCE arguments. `options` are table options that apply to every table. */
  listTables(server: Server, remoteSchema: string, options: Options, context: Context): Promise<TableListing[]>;
  /** Gets ready for a SOURCE argument while the catalog starts. True if it is large enough for speed to matter. */
  prepare?(address: SourceAddress, context: Context): Promise<boolean>;
  /** Checks the options, and gives the table as it is now. It runs for every scan, so keep it cheap. */
  open(definition: TableDefinition, context: Context): Promise<Table>;
  /** Stores what one transaction wrote through one server, in order. If it fails midway, the error says what was stored. */
  commit(writes: readonly PendingWrite[], context: Context): Promise<void>;
  close(): Promise<void>;
}
