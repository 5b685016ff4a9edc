import type { DataType } from '../../columnar/index.ts';
import type { Change, PrimaryKey } from './changes.ts';
import type { Context } from './context.ts';
import type { OptionSpecs, Options } from './options.ts';
import type { Table } from './table.ts';

export interface Credentials {
  readonly user: string | undefined;
  readonly password: string | undefined;
  /** The user mapping's other options, which the connector lists in `OptionSpecs.mapping`. */
  readonly [option: string]: string | undefined;
}

/**
 * A foreign server's options and the login to use there. The user and password are undefined if no user mapping gives
 * them.
 */
export interface Server {
  readonly options: Options;
  readonly credentials: Credentials;
}

/**
 * A column as CREATE FOREIGN TABLE declares it. A `timestamptz` column has the type `timestamp`, and a time declared as
 * `bigint` has `int64`.
 */
export interface DeclaredColumn {
  /**
   * The column's `column_name` option, or else its name. The source's column may differ in letter case, and may have a
   * narrower type.
   */
  readonly name: string;
  readonly type: DataType;
  /** The declared type as PostgreSQL prints it, with any modifiers, such as `numeric(8,2)`. */
  readonly declared?: string;
  readonly options: Options;
}

export interface TableDefinition {
  readonly server: Server;
  readonly options: Options;
  /**
   * The declared columns, or none if they are to be inferred. A connector needs them only for a table that does not
   * exist yet, since the endpoint matches declared columns to the source's.
   */
  readonly columns: readonly DeclaredColumn[];
  /** The declared key. The endpoint enforces it, and refuses one that differs from the key of the table's write target. */
  readonly primaryKey?: PrimaryKey | undefined;
}

export interface TableListing {
  readonly name: string;
  /** The table's database, if the source holds several. Each database is mapped to a schema of its own. */
  readonly database?: string;
  /** The options of a foreign table that maps this table. */
  readonly options: Options;
}

/** The server and tables that a SOURCE argument on the command line refers to. */
export interface SourceAddress {
  /** The server to create, or undefined if the wrapper's predefined server will do. */
  readonly server?: Server;
  readonly remoteSchema: string;
  readonly options: Options;
}

export interface OpenSubscription {
  /**
   * True if a foreign table with these options may read from this subscription to a source's feed of changes.
   */
  serves(options: Options): boolean;
  /**
   * Ends the subscription, unless a transaction is using it. The gateway calls this once no foreign table that could
   * read from the subscription remains.
   */
  release(): Promise<void>;
}

/**
 * A connector implements one kind of source. Errors that are meant for clients must be `SqlError`s, and must not
 * contain a password.
 */
export interface Connector {
  /** The foreign-data wrapper's name. */
  readonly name: string;
  readonly options: OptionSpecs;
  /** Parses a SOURCE argument, or returns undefined if the argument is meant for another connector. */
  parseSource(source: string): SourceAddress | undefined;
  /**
   * Lists the tables for IMPORT FOREIGN SCHEMA or a SOURCE argument. `options` are table options that apply to every
   * table.
   */
  listTables(server: Server, remoteSchema: string, options: Options, context: Context): Promise<TableListing[]>;
  /**
   * Lets the gateway check cheaply whether the source that a SOURCE argument names has changed: the same object is
   * returned for as long as it has not. Without this method, the gateway finds new tables and columns by listing and
   * opening every table.
   */
  revision?(server: Server, remoteSchema: string, options: Options, context: Context): Promise<object>;
  /**
   * Does the connector's start-up work for a SOURCE argument while PostgreSQL is still starting, so that the first
   * query is faster. Returns true if the source is large enough for such a warm-up to be worthwhile.
   */
  prepare?(address: SourceAddress, context: Context): Promise<boolean>;
  /**
   * Creates the table at the source from the declared columns, unless it exists. It is called when DDL defines a table
   * with the option `create 'true'`, and never by a read-only gateway.
   */
  create?(definition: TableDefinition, context: Context): Promise<void>;
  /** Validates the options and returns the table's current state. It is called for every scan, so it must be cheap. */
  open(definition: TableDefinition, context: Context): Promise<Table>;
  /**
   * Applies, in order, the changes that one transaction made through one server. A failure midway must lose no row that
   * the transaction meant to keep, and the error must say what was done.
   */
  commit(changes: readonly Change[], context: Context): Promise<void>;
  /** The subscriptions that the connector keeps open between statements, for its consuming tables. */
  subscriptions?(): readonly OpenSubscription[];
  close(): Promise<void>;
}
