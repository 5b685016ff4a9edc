import { ErrorCode, RewriteError } from '../sql/errors.ts';
import { mapJdbc } from './spark-jdbc.ts';
import { invalidOption, type Mapping, missingOption, take } from './spark-mapping.ts';

/**
 * Translates the options of one Spark data source (the name after USING), and may modify the map that it is given.
 * Unknown options are passed on for the wrapper's validator to check.
 */
export type Provider = (options: Map<string, string>) => Mapping;

const PROVIDERS: Readonly<Record<string, Provider>> = {
  tsfile: (options) => mapNative('tsfile', options),
  iotdb: (options) => mapNative('iotdb', options),
  tdengine: mapTdengine,
  'cn.edu.tsinghua.tsfile': (options) => mapTsFile('delta_object', options),
  'org.apache.iotdb.spark.tsfile': (options) => mapTsFile('wide', options),
  'org.apache.iotdb.spark.table.db.IoTDBTableProvider': mapIotdbTable,
  'org.apache.iotdb.spark.db': mapIotdbQuery,
  jdbc: mapJdbc,
};

export const PROVIDER_NAMES = Object.keys(PROVIDERS);

/**
 * Finds a provider by name. Like Spark, it also accepts the suffix `.DefaultSource` and `org.apache.spark.sql.jdbc`.
 */
export function findProvider(name: string): Provider | undefined {
  const plain = name.toLowerCase().replace(/\.defaultsource$|^org\.apache\.spark\.sql\.(?=jdbc)/g, '');
  const found = PROVIDER_NAMES.find((known) => known.toLowerCase() === plain);
  return found === undefined ? undefined : PROVIDERS[found];
}

function mapNative(wrapper: Mapping['wrapper'], options: Map<string, string>): Mapping {
  const form = options.get('form');
  if (form !== undefined) options.set('form', form.replace(/^(narrow|wide)_form$/i, '$1'));
  const path = options.get('path');
  // Hadoop writes a local path as `file:/x` or `file:///x`, without percent escapes, so removing the prefix suffices.
  if (path !== undefined) options.set('path', path.replace(/^file:(?:\/\/)?(?=\/)/i, ''));
  for (const name of ['url', 'urls']) {
    if (options.get(name)?.includes('@')) throw invalidOption(name, 'Give the login as the options user and password.');
  }
  const user = take(options, 'user', 'username');
  const password = take(options, 'password');
  return { wrapper, options, login: user === undefined && password === undefined ? undefined : { user, password } };
}

/**
 * Translates the options of a Spark view over TDengine. The address and login may also be given under the names that
 * TDengine's own client libraries use, such as `td.connect.ip` and `td.connect.user`.
 */
function mapTdengine(options: Map<string, string>): Mapping {
  const [host, port] = [take(options, 'td.connect.ip'), take(options, 'td.connect.port')];
  const scheme = take(options, 'td.connect.websocket.scheme') ?? 'ws';
  const isAddressed = host !== undefined || port !== undefined;
  const translated = {
    url: isAddressed ? `${scheme}://${host ?? '127.0.0.1'}:${port ?? 6041}` : undefined,
    user: take(options, 'td.connect.user'),
    password: take(options, 'td.connect.pass'),
  };
  for (const [name, value] of Object.entries(translated))
    if (value !== undefined && !options.has(name)) options.set(name, value);
  return mapNative('tdengine', options);
}

function mapTsFile(form: string, options: Map<string, string>): Mapping {
  const choosesForm = options.has('table') || options.has('delta_object_name');
  const defaults = { time_type: 'bigint', overlap: 'keep', ...(choosesForm ? {} : { form }) };
  return mapNative('tsfile', new Map([...Object.entries(defaults), ...options]));
}

function mapIotdbTable(options: Map<string, string>): Mapping {
  const required = (name: string): string => {
    const value = take(options, `iotdb.${name}`);
    if (value) return value;
    throw missingOption(`iotdb.${name}`, `Name the ${name} in IoTDB, as in OPTIONS ("iotdb.${name}" = "…").`);
  };
  const mapped = {
    database: required('database'),
    table: required('table'),
    time_type: 'bigint',
    urls: take(options, 'iotdb.urls', 'iotdb.url') ?? '127.0.0.1:6667',
    user: take(options, 'iotdb.username') ?? 'root',
    password: take(options, 'iotdb.password') ?? 'root',
  };
  const unknown = [...options.keys()].find((name) => name.startsWith('iotdb.'));
  if (unknown !== undefined) {
    throw new RewriteError(ErrorCode.fdwInvalidOptionName, `invalid option "${unknown}"`, {
      hint: 'Valid options are: iotdb.database, iotdb.table, iotdb.urls, iotdb.username, iotdb.password.',
    });
  }
  return mapNative('iotdb', new Map([...Object.entries(mapped), ...options]));
}

/** Translates the options of Spark's connector for IoTDB's tree model, which reads the result of an IoTDB query. */
function mapIotdbQuery(options: Map<string, string>): Mapping {
  const hint = 'Write OPTIONS (url "jdbc:iotdb://host:6667/", sql "select ** from root").';
  const [url, query] = ['url', 'sql'].map((name) => {
    const value = take(options, name);
    if (value) return value;
    throw missingOption(name, hint);
  });
  const urls = /^jdbc:iotdb:\/\/([^/?@]+)\/?$/i.exec(url.trim())?.[1];
  if (urls === undefined) throw invalidOption('url', hint);
  // In Spark's connector these bounds filter rows by time, so ignoring them would change the result.
  const bound = ['lowerbound', 'upperbound'].find((name) => Number(take(options, name) ?? 0) !== 0);
  if (bound !== undefined) throw invalidOption(bound, 'Put the bounds of time in the option sql.');
  take(options, 'numpartition');
  const mapped = { urls, query, sql_dialect: 'tree', time_type: 'bigint', user: 'root', password: 'root' };
  return mapNative('iotdb', new Map([...Object.entries(mapped), ...options]));
}
