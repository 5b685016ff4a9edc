import { SqlError, SqlState } from '../../columnar/index.ts';
import type { OptionSpecs, Options } from '../contract/index.ts';

export const OFFSET_RESETS = ['earliest', 'latest'] as const;

const TOPIC_OPTIONS = ['group_id', 'client_id', 'auto_offset_reset', 'poll_timeout', 'max_poll_time', 'max_rows'];

export const optionSpecs: OptionSpecs = {
  server: [{ name: 'url', scheme: 'ws' }, { name: 'query_timeout' }, { name: 'ssl_ca' }],
  table: ['database', 'table', 'query', 'topic', ...TOPIC_OPTIONS].map((name) =>
    name === 'auto_offset_reset' ? { name, values: OFFSET_RESETS } : { name, consuming: name === 'topic' },
  ),
  column: [],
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
  const stray = kinds[0] === 'topic' ? undefined : TOPIC_OPTIONS.find((name) => options[name] !== undefined);
  if (stray !== undefined) {
    throw new SqlError(SqlState.fdwInvalidOptionName, `option "${stray}" needs the option "topic"`);
  }
  return kinds[0];
}
