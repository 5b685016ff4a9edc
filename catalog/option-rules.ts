import type { Connector, OptionSpec } from '../connectors/contract/index.ts';

/** A row of `tsgate.option_rules`, which the wrappers' validators read. */
export interface OptionRule {
  readonly wrapper: string;
  readonly object: 'server' | 'mapping' | 'table' | 'column';
  readonly name: string;
  readonly choices: readonly string[] | null;
  /**
   * False for options that the gateway derives itself. They are accepted, because dumps contain them, and then
   * overwritten.
   */
  readonly listed: boolean;
}

const DERIVED = {
  server: ['dbname', 'use_remote_estimate', 'extensions', 'fdw_startup_cost', 'fdw_tuple_cost', 'analyze_sampling'],
  mapping: ['password_required', 'options'],
  table: ['schema_name', 'table_name', 'fetch_size', 'batch_size', 'probe', 'dialect'],
};

/**
 * postgres_fdw passes these server options to libpq, where they would redirect its connection away from the endpoint.
 */
const REDIRECTING = /^(host|hostaddr|port|service|passfile|dbname|user|password|options|replication|oauth_.*)$/;

/** Names the server option that holds a source's address. Users may write `host` and `port` in its place. */
export function addressOption(connector: Connector): 'url' | 'urls' | undefined {
  return (['urls', 'url'] as const).find((name) => connector.options.server.some((spec) => spec.name === name));
}

/** For each wrapper, the table options that make a table consuming: reading its rows removes them from the source. */
export function consumingOptions(connectors: readonly Connector[]): Record<string, string[]> {
  return Object.fromEntries(
    connectors.map(({ name, options }) => [
      name,
      options.table.filter((spec) => spec.consuming).map((spec) => spec.name),
    ]),
  );
}

export function optionRules(connector: Connector): OptionRule[] {
  const { server, mapping = [], table, column } = connector.options;
  const unsafe = server.find(({ name }) => REDIRECTING.test(name));
  if (unsafe !== undefined) throw new Error(`a server option cannot be called "${unsafe.name}"`);
  const named = (...names: string[]): OptionSpec[] => names.map((name) => ({ name }));
  const rules = (object: OptionRule['object'], listed: boolean, specs: readonly OptionSpec[]): OptionRule[] =>
    specs.map(({ name, values }) => ({ wrapper: connector.name, object, name, choices: values ?? null, listed }));
  const isRemote = addressOption(connector) !== undefined;
  return [
    ...rules('server', true, [...server, ...(isRemote ? named('host', 'port') : [])]),
    ...rules('server', false, named(...DERIVED.server, ...(isRemote ? ['source_host', 'source_port'] : []))),
    ...rules('mapping', true, [...named('user', 'password'), ...mapping]),
    ...rules('mapping', false, named(...DERIVED.mapping)),
    ...rules('table', true, [...table, { name: 'time_type', values: ['timestamptz', 'bigint'] }]),
    // A temporary Spark view has no foreign server of its own, so its table options include the server options.
    ...rules('table', false, [...named(...DERIVED.table), ...(isRemote ? [...server, ...named('credentials')] : [])]),
    ...rules('column', true, [...column, ...named('column_name')]),
  ];
}
