import { delimiter } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { LOG_LEVELS } from '../operations/logger.ts';
import { DEFAULTS, type GatewayOptions } from '../options.ts';

/** Defines a flag that an environment variable can also set: `--data-dir` is `TSGATE_DATA_DIR`, for example. */
export function flag(flags: string, description: string): Option {
  const option = new Option(flags, description);
  return option.env(`TSGATE_${option.name().toUpperCase().replaceAll('-', '_')}`);
}

export function integer(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\s*\d+\s*$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}

function collect(entry: string, earlier: string[] = []): string[] {
  return [...earlier, entry];
}

export function optionFlag(): Option {
  return flag(
    '--option <key=value>',
    'a table or server option, or NAME.KEY=VALUE for one source; repeatable',
  ).argParser(collect);
}

export function addSourceFlags(command: Command, logLevel: string): Command {
  return command
    .addOption(optionFlag())
    .addOption(flag('--data-dir <dir>', 'where the catalog lives (default: a temporary folder)'))
    .addOption(flag('--init <file>', 'SQL to run at each start'))
    .addOption(flag('--allow <path-or-url>', 'what a path option may reach; repeatable').argParser(collect))
    .addOption(flag('--read-only', 'refuse every write to a source'))
    .addOption(
      flag('--write-limit <mb>', "a transaction's uncommitted rows (default: 16384)").argParser(integer(1, 2 ** 31)),
    )
    .addOption(
      flag('--memory <mb>', 'for scans, groups, caches and uncommitted rows (default: half of the memory)').argParser(
        integer(16, 2 ** 24),
      ),
    )
    .addOption(flag('--workers <n>', 'threads that decode (default: the core count)').argParser(integer(0, 256)))
    .addOption(flag('--log-level <level>', 'the least that is logged').choices(LOG_LEVELS).default(logLevel));
}

export function addListeningFlags(command: Command): Command {
  const number = (flags: string, description: string, least: number, most: number, otherwise?: number): Option =>
    flag(flags, description).argParser(integer(least, most)).default(otherwise);
  return command
    .addOption(flag('--host <host>', 'where to listen').default(DEFAULTS.host))
    .addOption(number('--port <port>', '0 picks a free one', 0, 65535, DEFAULTS.port))
    .addOption(flag('--tls-cert <file>', 'a PEM certificate; with --tls-key, TLS is required'))
    .addOption(flag('--tls-key <file>', 'its private key'))
    .addOption(number('--max-connections <n>', 'clients at once', 1, 10_000, DEFAULTS.maxConnections))
    .addOption(number('--login-timeout <seconds>', 'time to log in', 1, 3600, DEFAULTS.loginTimeout))
    .addOption(number('--slow-query-ms <n>', 'log statements that take this long', 0, 2 ** 31, DEFAULTS.slowQueryMs))
    .addOption(number('--metrics-port <port>', 'serve /metrics and /health over HTTP', 0, 65535))
    .addOption(
      flag(
        '--console [port]',
        `serve the web console (on ${DEFAULTS.consolePort} by default; "off" for none)`,
      ).argParser(consolePort),
    );
}

function consolePort(text: string): number | boolean {
  if (/^(true|on|yes)$/i.test(text)) return true;
  return /^(false|off|no)$/i.test(text) ? false : integer(0, 65535)(text);
}

/** Keeps the optional port of `--console` from swallowing a SOURCE, as in `tsgate serve --console ./files`. */
export function withConsoleValue(argv: readonly string[]): string[] {
  const isValue = (text = ''): boolean => /^(\d+|true|on|yes|false|off|no)$/i.test(text);
  const flagsEnd = argv.includes('--') ? argv.indexOf('--') : argv.length;
  return argv.map((word, at) =>
    word === '--console' && at < flagsEnd && !isValue(argv[at + 1]) ? '--console=on' : word,
  );
}

/** Removes empty `TSGATE_` variables, which is how Docker Compose passes unset ones. Call this before parsing flags. */
export function dropEmptyVariables(): void {
  for (const [name, value] of Object.entries(process.env))
    if (name.startsWith('TSGATE_') && value === '') delete process.env[name];
}

export function optionsOf(command: Command, sources: readonly string[]): GatewayOptions {
  const flags: GatewayOptions = command.opts();
  const fromEnvironment = (name: string): boolean => command.getOptionValueSource(name) === 'env';
  // Entries are separated by commas or by the system's path delimiter, but not by the colons of a URL or the commas
  // inside a glob's braces.
  const entries = (list: string): string[] =>
    list
      .split(/,(?![^{]*\})/)
      .flatMap((entry) => (entry.includes('://') ? entry : entry.split(delimiter)))
      .map((entry) => entry.trim())
      .filter((entry) => entry !== '');
  return {
    ...flags,
    sources,
    allow: fromEnvironment('allow') ? flags.allow?.flatMap(entries) : flags.allow,
    readOnly: fromEnvironment('readOnly')
      ? !/^(0|false|no|off)$/i.test(process.env.TSGATE_READ_ONLY ?? '')
      : flags.readOnly,
    password: process.env.TSGATE_PASSWORD,
  };
}
