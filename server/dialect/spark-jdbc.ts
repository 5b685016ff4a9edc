import { is, tokenize } from '../sql/lexer.ts';
import { nameOf } from '../sql/names.ts';
import { invalidOption, type Mapping, missingOption, take } from './spark-mapping.ts';

/** Matches TDengine's WebSocket and REST JDBC URLs. Both point at taosAdapter, TDengine's HTTP service. */
const JDBC_URL = /^jdbc:TAOS-(?:WS|RS):\/\/([^/?@]*)(?:\/([^?@]*))?(?:\?(.*))?$/is;
const URL_HINT = 'Write a URL such as jdbc:TAOS-WS://host:6041/database?user=root&password=…. Only TDengine is served.';

/** Spark's JDBC options that only tune partitioning and transfer. They never change the rows, so they are ignored. */
const TUNING =
  /^(?:driver|fetchsize|batchsize|numpartitions|partitioncolumn|(?:lower|upper)bound|isolationlevel|pushdown\w+)$/;

export function mapJdbc(given: Map<string, string>): Mapping {
  const options = new Map([...given].filter(([name]) => !TUNING.test(name)));
  const url = take(options, 'url');
  if (url === undefined) throw missingOption('url', URL_HINT);
  const match = JDBC_URL.exec(url.trim());
  if (!match) throw invalidOption('url', URL_HINT);
  const [, address, database, query = ''] = match;

  // As in TDengine's JDBC driver, a parameter in the URL overrides an option of the same name.
  const parameters = parametersOf(query);
  const property = (name: string): string | undefined => {
    const option = take(options, name);
    return parameters.get(name) ?? option;
  };
  const login = { user: property('user') ?? 'root', password: property('password') ?? 'taosdata' };
  const scheme = property('usessl')?.toLowerCase() === 'true' ? 'wss' : 'ws';
  const [, host, port] = /^(.*?)(?::(\d*))?$/s.exec(address) ?? [];
  options.set('url', `${scheme}://${host || 'localhost'}:${port || 6041}`);
  if (database) options.set('database', database);

  const timeout = take(options, 'querytimeout');
  if (timeout !== undefined && !/^\d+$/.test(timeout)) throw invalidOption('queryTimeout', 'Give it in seconds.');
  if (Number(timeout) > 0) options.set('query_timeout', `${timeout}s`);

  const table = take(options, 'dbtable');
  if (table !== undefined && options.has('query')) throw invalidOption('dbtable', 'Give dbtable or query, not both.');
  if (table !== undefined) setTable(options, table);
  else if (!options.has('query')) throw missingOption('dbtable', 'Give dbtable, such as "test.meters", or query.');
  return { wrapper: 'tdengine', options, login };
}

/**
 * Parses the URL's parameters as TDengine's JDBC driver does: percent escapes are kept, and empty values are ignored.
 */
function parametersOf(query: string): Map<string, string> {
  const pairs = query.split('&').filter((pair) => /=./s.test(pair));
  return new Map(pairs.map((pair) => [pair.split('=', 1)[0].toLowerCase(), pair.slice(pair.indexOf('=') + 1)]));
}

/**
 * Translates the `dbtable` option. Spark pastes it after FROM, so it may be `[database.]table`, which maps to a table,
 * or any other FROM item such as a subquery, which maps to a query.
 */
function setTable(options: Map<string, string>, from: string): void {
  const tokens = tokenize(from);
  const [table, dot, database, ...more] = tokens.toReversed();
  const tableName = nameOf(table);
  const databaseName = nameOf(database);
  if (!table) throw invalidOption('dbtable', 'Name a table, such as "test.meters".');
  if (tableName === undefined || more.length > 0 || (dot && (!is(dot, '.') || databaseName === undefined))) {
    options.set('query', `SELECT * FROM ${from}`);
    return;
  }
  if (databaseName !== undefined) options.set('database', databaseName);
  options.set('table', tableName);
}
