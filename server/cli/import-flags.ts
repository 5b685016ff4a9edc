/** The flags of `tsgate import`. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import { COLUMN_TYPES, type ColumnType, columnName, type ReadFlags } from '../import/input.ts';
import { integer } from './flags.ts';

export interface ImportFlags extends ReadFlags {
  readonly table?: string;
  readonly option?: readonly string[];
  readonly tags?: string;
  readonly overwrite?: boolean;
  readonly dryRun?: boolean;
}

const TYPE_ALIASES: Readonly<Record<string, string>> = {
  double: 'double precision',
  float8: 'double precision',
  int: 'integer',
};

function types(text: string, earlier: ReadonlyMap<string, ColumnType> = new Map()): Map<string, ColumnType> {
  const entries = text.split(',').map((entry): [string, ColumnType] => {
    const [, name, given] = /^(.+)=\s*(.+?)\s*$/.exec(entry.toLowerCase()) ?? [];
    const type = COLUMN_TYPES.find((known) => known === (TYPE_ALIASES[given] ?? given));
    if (type === undefined)
      throw new InvalidArgumentError(`Write COLUMN=TYPE, with one of: ${COLUMN_TYPES.join(', ')}.`);
    return [columnName(name), type];
  });
  return new Map([...earlier, ...entries]);
}

function delimiter(text: string): string {
  if (text === '' || /["\r\n]/.test(text)) throw new InvalidArgumentError('It cannot be empty, a quote or a line end.');
  return /^(tab|\\t)$/i.test(text) ? '\t' : text;
}

export function addImportFlags(command: Command): Command {
  const repeatedHour = new Option('--repeated-hour <which>', 'how to read the hour that repeats when clocks go back');
  return command
    .option('--table <name>', 'the table to write (default: named for the folder, or on a server for the first file)')
    .option('--time <column>', 'the time column, or DATE,TIME for two columns')
    .option('--tags <columns>', "the columns that name a device, separated by commas; '' for none")
    .option('--timezone <zone>', 'the zone of times that have no offset (default: UTC)')
    .option('--time-format <pattern>', "such as 'DD/MM/YYYY HH24:MI', epoch-ms or excel")
    .addOption(repeatedHour.choices(['earlier', 'later', 'in-order']))
    .option('--types <column=type,...>', 'types to use in place of the chosen ones', types)
    .option('--overwrite', 'let a row overwrite an earlier one of the same device and time')
    .option('--encoding <name>', 'CSV: the character encoding, such as windows-1251')
    .option('--delimiter <text>', 'CSV: the separator, such as ";" or tab', delimiter)
    .addOption(new Option('--decimal <mark>', 'CSV: the decimal mark').choices(['.', ',']))
    .option('--header-line <n>', 'CSV: the line that names the columns', integer(1, 200))
    .option('--null <word>', 'CSV: a word that means no value; repeatable', (word, earlier: string[] = []) => [
      ...earlier,
      word,
    ])
    .option('--dry-run', 'check the files and print the choices, but write nothing');
}
