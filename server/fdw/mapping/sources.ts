import { LRUCache } from 'lru-cache';
import { addressOption, NO_LOGIN } from '../../../catalog/index.ts';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { choice } from '../../../connectors/common/options.ts';
import type { Connector, Context, Credentials, Options, Server } from '../../../connectors/contract/index.ts';
import type { Session } from '../../session/index.ts';
import { parseDescriptor, type ServerDescriptor, type TableDescriptor } from '../descriptors.ts';
import { declaredColumns, MappedTable } from './mapped-table.ts';
import { primaryKeyOf } from './primary-key.ts';

const NOBODY: Credentials = { user: undefined, password: undefined };
const KEPT_FOR_PLANNING = 32;
const PLANNING_AGE_MS = 30_000;

/** Opens the tables of one foreign server, for one client and with one user mapping's credentials. */
export class Sources {
  readonly connector: Connector;
  readonly #server: ServerDescriptor;
  readonly #login: Credentials;
  readonly #session: Session;
  readonly #recent = new LRUCache<string, MappedTable>({ max: KEPT_FOR_PLANNING, ttl: PLANNING_AGE_MS });

  constructor(server: ServerDescriptor, connector: Connector, login: Credentials, session: Session) {
    this.#server = server;
    this.connector = connector;
    this.#session = session;
    const { user, password } = login;
    this.#login = {
      ...login,
      user: user === NO_LOGIN ? undefined : user,
      password: password === NO_LOGIN ? undefined : password,
    };
  }

  get serverName(): string {
    return this.#server.name;
  }

  /**
   * A string made of the server's options and the credentials. Connections with equal strings have the same rights at
   * the source.
   */
  get loginKey(): string {
    return JSON.stringify([this.#server.options, this.#login]);
  }

  /** Separates a table's options into server options, which only a temporary view may have, and true table options. */
  locate(given: Options): { readonly server: Server; readonly options: Options } {
    const { server: serverSpecs, table: tableSpecs } = this.connector.options;
    const entries = Object.entries(given).filter(([name]) => name !== 'time_type');
    const isOwn = ([name]: [string, unknown]): boolean => tableSpecs.some((spec) => spec.name === name);
    const options = Object.fromEntries(entries.filter(isOwn));
    if (!this.#server.open) {
      // Server options on a table are refused. Otherwise a table could send the user mapping's password to an address
      // of its own choosing.
      const misplaced = entries.find((entry) => !isOwn(entry));
      if (misplaced === undefined)
        return { server: { options: this.#serverOptions(), credentials: this.#login }, options };
      throw new SqlError(SqlState.fdwInvalidOptionName, `invalid option "${misplaced[0]}" for a table`, {
        hint: `Set it on server "${this.#server.name}", or in its user mapping.`,
      });
    }
    const credentials = given.credentials === undefined ? NOBODY : this.#session.credentials(given.credentials);
    if (credentials === undefined) {
      throw new SqlError(
        SqlState.invalidAuthorizationSpecification,
        "the table's login belongs to another connection",
        {
          hint: 'For a lasting table, use CREATE SERVER and CREATE USER MAPPING.',
        },
      );
    }
    const ofServer = entries.filter(([name]) => serverSpecs.some((spec) => spec.name === name));
    return { server: { options: Object.fromEntries(ofServer), credentials }, options };
  }

  /** Creates a table at the source if it is missing, has a column list, and has the option `create 'true'`. */
  async createIfAsked(descriptor: TableDescriptor, context: Context): Promise<void> {
    if (choice(descriptor.options, 'create', ['true', 'false']) !== 'true' || descriptor.columns.length === 0) return;
    await this.connector.create?.(
      {
        ...this.locate(descriptor.options),
        columns: declaredColumns(descriptor),
        primaryKey: primaryKeyOf(descriptor),
      },
      context,
    );
  }

  /** Opens a table in its current state, even if it does not exist at the source yet. */
  async inspect(descriptor: TableDescriptor, context: Context): Promise<MappedTable> {
    const definition = {
      ...this.locate(descriptor.options),
      columns: declaredColumns(descriptor),
      primaryKey: primaryKeyOf(descriptor),
    };
    const table = await this.connector.open(definition, context);
    if (table.exists === false && descriptor.new !== true) {
      throw new SqlError(SqlState.undefinedFile, `${sourceName(descriptor)} does not exist`, {
        hint: 'Restore it, or drop the table and create it again to start a new one.',
      });
    }
    return new MappedTable(descriptor, this.connector, table);
  }

  /** Opens a table by its descriptor's text, for a scan or a write. */
  async open(text: string, context: Context): Promise<MappedTable> {
    this.#recent.delete(text);
    const table = await this.inspect(parseDescriptor<TableDescriptor>(text), context);
    this.#recent.set(text, table);
    return table;
  }

  /**
   * Returns a recently opened table for cost estimates. A query asks for several estimates, and they may be slightly
   * out of date.
   */
  recent(text: string): MappedTable | undefined {
    return this.#recent.get(text);
  }

  #serverOptions(): Options {
    const { source_host: host, source_port: port, ...options } = this.#server.options;
    const address = addressOption(this.connector);
    if (address === undefined || (host === undefined && port === undefined)) return options;
    if (options[address] !== undefined) {
      throw new SqlError(
        SqlState.fdwInvalidOptionName,
        `server "${this.#server.name}" has both "${address}" and a host or port`,
        {
          hint: `Drop "${address}", or "source_host" and "source_port", under which the other two are kept.`,
        },
      );
    }
    const scheme = this.connector.options.server.find((spec) => spec.name === address)?.scheme;
    const name = host?.includes(':') && !host.startsWith('[') ? `[${host}]` : (host ?? '127.0.0.1');
    return {
      ...options,
      [address]: `${scheme === undefined ? '' : `${scheme}://`}${name}${port === undefined ? '' : `:${port}`}`,
    };
  }
}

export function sourceName({ name, options }: TableDescriptor): string {
  return options.path === undefined ? `the source of table "${name}"` : `path "${options.path}" of table "${name}"`;
}
