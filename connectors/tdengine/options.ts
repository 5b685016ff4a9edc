import { SqlError, SqlState } from '../../columnar/index.ts';
import { required } from '../common/options.ts';
import type { OptionSpec, OptionSpecs, Options } from '../contract/index.ts';
import { CREATE_OPTION } from '../remote/new-table.ts';

export const OFFSET_RESETS = ['earliest', 'latest'] as const;

/**
 * The table options that are passed on to a TDengine topic consumer as its properties, under TDengine's own names.
 * Their values are milliseconds or row counts.
 */
export const PASSED_PROPERTIES = ['session.timeout.ms', 'max.poll.interval.ms', 'fetch.max.wait.ms', 'min.poll.rows'];

const TOPIC_OPTIONS: readonly OptionSpec[] = [
  ...['group_id', 'client_id', 'poll_timeout', 'max_poll_time', 'max_rows'].map((name) => ({ name })),
  ...['group.id', 'client.id', ...PASSED_PROPERTIES].map((name) => ({ name })),
  ...['auto_offset_reset', 'auto.offset.reset'].map((name) => ({ name, values: OFFSET_RESETS })),
  // These consumer properties are accepted but change nothing: offsets are committed with each transaction, and a super
  // table's rows always have a tbname.
  ...['enable.auto.commit', 'msg.with.table.name'].map((name) => ({ name, values: ['true', 'false'] })),
  { name: 'auto.commit.interval.ms' },
  { name: 'enable.replay', values: ['false'] },
];

export const optionSpecs: OptionSpecs = {
  server: [{ name: 'url', scheme: 'ws' }, { name: 'query_timeout' }, { name: 'ssl_ca' }],
  mapping: [{ name: 'token' }, { name: 'bearer_token' }],
  table: [
    ...['database', 'table', 'query'].map((name) => ({ name })),
    CREATE_OPTION,
    { name: 'topic', consuming: true },
    ...TOPIC_OPTIONS,
  ],
  column: [{ name: 'category', values: ['tag', 'field'] }],
};

/** Returns whether the options map a stored table, a query in TDengine's own SQL, or a topic. */
export function mappingKind(options: Options): 'table' | 'query' | 'topic' {
  const kinds = (['table', 'query', 'topic'] as const).filter((name) => options[name] !== undefined);
  if (kinds.length !== 1) {
    const code = kinds.length === 0 ? SqlState.fdwOptionNameNotFound : SqlState.fdwInvalidOptionName;
    throw new SqlError(code, 'exactly one of the options "table", "query" and "topic" is required', {
      hint: "For example: OPTIONS (database 'test', table 'meters').",
    });
  }
  const stray = kinds[0] === 'topic' ? undefined : TOPIC_OPTIONS.find(({ name }) => options[name] !== undefined);
  if (stray !== undefined) {
    throw new SqlError(SqlState.fdwInvalidOptionName, `option "${stray.name}" needs the option "topic"`);
  }
  return kinds[0];
}

export function tableNameOf(options: Options): { readonly database: string; readonly table: string } {
  return {
    database: required(options, 'database', 'Name the TDengine database that holds the table.'),
    table: required(options, 'table', 'Name a super, child or plain table.'),
  };
}
