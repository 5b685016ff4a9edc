import { is, tokenize } from '../sql/lexer.ts';
import { nameOf } from '../sql/names.ts';
import { invalidOption, type Mapping, missingOption, take } from './spark-mapping.ts';

/** Both schemes reach taosAdapter. */
const JDBC_URL = /^jdbc:TAOS-(?:WS|RS):\/\/([^/?@]*)(?:\/([^?@]*))?(?:\?(.*))?$/is;
const URL_HINT = 'Write a URL such as jdbc:TAOS-WS://host:6041/database?user=root&password=…. Only TDengine is served.';

/** They say how Spark shares out and moves rows, and never which rows there are. */
const TUNING =
  /^(?:driver|fetchsize|batchsize|numpartitions|partitioncolumn|(?:lower|upper)bound|isolationlevel|pushdown\w+)$/;

export function mapJdbc(given: Map<string, string>): Mapping {
  const options = new Map([...given].filter(([name]) => !TUNING.test(name)));
  const url = take(options, 'url');
  if (url === undefined) throw missingOption('url', URL_HINT);
  const match = JDBC_URL.exec(url.trim());
  if (!match) throw invalidOption('url', URL_HINT);
  const [, address, database, query = ''] = match;

  // As in TDengine's driver, the URL's parameters win over the properties.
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

/** The driver decodes no percent escapes, and passes over a parameter with no value. */
function parametersOf(query: string): Map<string, string> {
  const pairs = query.split('&').filter((pair) => /=./s.test(pair));
  return new Map(pairs.map((pair) => [pair.split('=', 1)[0].toLowerCase(), pair.slice(pair.indexOf('=') + 1)]));
}

/** Spark puts `dbtable` after FROM, so it is `[database.]table`, or anything else that may stand there. */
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
