#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command } from 'commander';
import { explained } from '../setup/statements.ts';
import { tuneEngine } from './engine-flags.ts';
import {
  addListeningFlags,
  addSourceFlags,
  dropEmptyVariables,
  flag,
  optionFlag,
  optionsOf,
  withConsoleValue,
} from './flags.ts';
import { addImportFlags } from './import-flags.ts';

const { description, version } = createRequire(import.meta.url)('#package.json');
const program = new Command('tsgate').description(description).version(version).showHelpAfterError('See --help.');
const SOURCES = '[NAME=]SOURCE: a TsFile, folder, glob or IoTDB data directory, or an hdfs, s3, iotdb or tdengine URL';

addSourceFlags(addListeningFlags(program.command('serve')), 'info')
  .description('serve sources to PostgreSQL clients')
  .argument('[sources...]', SOURCES)
  .addHelpText('after', '\nTSGATE_PASSWORD sets the password of role tsgate. With no source, a demo set is served.')
  .action(async (sources, _flags, command) => (await import('./serve.ts')).serve(optionsOf(command, sources)));

addSourceFlags(program.command('query'), 'warn')
  .description('run one statement, print its result and exit')
  .argument('<sql>')
  .argument('[sources...]', SOURCES)
  .addOption(
    flag('--format <format>', 'the format of the result (default: table)').choices([
      'table',
      'csv',
      'json',
      'parquet',
      'arrow',
    ]),
  )
  .option('--output <file>', 'write the result to this file, in the format of its ending unless --format is given')
  .action(async (sql, sources, { format, output }, command) =>
    (await import('./query.ts')).query(sql, { format, output }, optionsOf(command, sources)),
  );

addImportFlags(program.command('import'))
  .description('load CSV, Parquet or Arrow files into a folder of TsFiles, or an iotdb:// or tdengine:// database')
  .usage('[options] FILE... TARGET')
  .argument('<paths...>', 'the files, and then the target')
  .addOption(optionFlag())
  .action(async (paths, flags) => (await import('./import.ts')).importFiles(paths, flags, { logLevel: 'warn' }));

program
  .command('inspect')
  .description('show the version, tables, devices, time range, encodings and damage of TsFiles')
  .argument('<path>', 'a file, folder, glob or URL')
  .option('--time-encoding <encoding>', 'the encoding of times, which files do not record (default: TS_2DIFF)')
  .addOption(optionFlag())
  .action(async (path, flags) => (await import('./files.ts')).inspect(path, flags));

program
  .command('compact')
  .description('merge a folder that tsgate wrote into fewer files')
  .argument('<path>', 'a folder or URL')
  .addOption(optionFlag())
  .action(async (path, { option }) => (await import('./files.ts')).compact(path, option));

// If standard output closes (as with `| head`), a command exits as on SIGPIPE, but `serve` keeps running.
process.stdout.on('error', () => program.args[0] === 'serve' || process.exit(141));
process.stderr.on('error', () => {});
dropEmptyVariables();
tuneEngine();
try {
  await program.parseAsync(withConsoleValue(process.argv));
} catch (error) {
  console.error(explained('tsgate', error).message);
  process.exitCode = 1;
}
// Flush the output and exit explicitly, so that a request to an unresponsive source cannot keep the process alive.
process.stdout.write('', () => process.stderr.write('', () => process.exit()));
