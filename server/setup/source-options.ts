/** Applies the flag `--option [NAME.]KEY=VALUE` to sources. */
import { SqlError, SqlState } from '../../columnar/index.ts';
import { choice } from '../../connectors/common/options.ts';
import type { Connector, OptionSpec, Server } from '../../connectors/contract/index.ts';
import type { Source } from './source-argument.ts';

export const NO_SERVER: Server = { options: {}, credentials: { user: undefined, password: undefined } };
export const TIME_TYPE = { name: 'time_type', values: ['timestamptz', 'bigint'] } as const;

/** These options come from the SOURCE argument's own path or URL, so --option cannot set them. */
const OF_ARGUMENT = ['path', 'url', 'urls', 'query'];

type Wrapper = Pick<Connector, 'name' | 'options'>;

function specsOf({ wrapper }: Source, wrappers: readonly Wrapper[]): Record<'server' | 'table', OptionSpec[]> {
  const { server = [], table = [] } = wrappers.find(({ name }) => name === wrapper)?.options ?? {};
  const isFree = ({ name, consuming }: OptionSpec): boolean => !consuming && !OF_ARGUMENT.includes(name);
  return { server: server.filter(isFree), table: [...table.filter(isFree), TIME_TYPE] };
}

/** Returns the sources with the options added. An option for one source wins over an option for all. */
export function withOptions(
  sources: readonly Source[],
  flags: readonly string[],
  wrappers: readonly Wrapper[],
): Source[] {
  const settings = flags.map((flag) => {
    const [, left, value] = /^([^=]+)=(.*)$/s.exec(flag) ?? [];
    if (left === undefined) {
      throw new SqlError(SqlState.invalidParameterValue, 'an --option needs a key and a value', {
        hint: 'Write --option KEY=VALUE, or --option NAME.KEY=VALUE for one source.',
      });
    }
    // Some keys have dots of their own, so a prefix counts as a NAME only if a source has it.
    const [prefix] = left.trim().toLowerCase().split('.');
    const schema =
      left.includes('.') && sources.some((source) => source.schema?.toLowerCase() === prefix) ? prefix : undefined;
    return {
      schema,
      key: left
        .trim()
        .toLowerCase()
        .slice(schema === undefined ? 0 : schema.length + 1),
      value,
    };
  });
  const changed = [...sources];
  for (const { schema, key, value } of settings.sort((a, b) => Number(!!a.schema) - Number(!!b.schema))) {
    const valid = new Set<string>();
    for (const [i, source] of changed.entries()) {
      if (schema !== undefined && source.schema?.toLowerCase() !== schema) continue;
      const { server: ofServer, table: ofTable } = specsOf(source, wrappers);
      for (const { name } of [...ofServer, ...ofTable]) valid.add(name);
      const spec = [...ofServer, ...ofTable].find(({ name }) => name === key);
      if (spec === undefined) continue;
      if (spec.values !== undefined) choice({ [key]: value }, key, spec.values);
      const { server = NO_SERVER, options } = source.address;
      const added = ofServer.includes(spec)
        ? { server: { ...server, options: { ...server.options, [key]: value } } }
        : { options: { ...options, [key]: value } };
      changed[i] = { ...source, address: { ...source.address, ...added } };
    }
    if (valid.has(key)) continue;
    throw new SqlError(SqlState.fdwInvalidOptionName, `no source takes the option "${key}"`, {
      hint:
        valid.size === 0
          ? '--option applies to SOURCE arguments, and none was given.'
          : `Valid options here are: ${[...valid].sort().join(', ')}.`,
    });
  }
  return changed;
}
