/** The commands that work on files, with no gateway. */
import type { SourceAddress } from '../../connectors/contract/index.ts';
import { type InspectOptions, inspectPath } from '../../connectors/tsfile/inspect.ts';
import { optionSpecs } from '../../connectors/tsfile/options.ts';
import { compactFolder } from '../../connectors/tsfile/store/index.ts';
import { parseReadOptions } from '../../connectors/tsfile/table/read-options.ts';
import { withOptions } from '../setup/source-options.ts';

function addressOf(path: string, flags: readonly string[] = []): SourceAddress {
  const source = { schema: undefined, wrapper: 'tsfile', shown: path, address: { remoteSchema: path, options: {} } };
  return withOptions([source], flags, [{ name: 'tsfile', options: optionSpecs }])[0].address;
}

export async function inspect(path: string, flags: InspectOptions & { option?: string[] }): Promise<void> {
  const { server, options } = addressOf(path, flags.option);
  const timeEncoding = flags.timeEncoding ?? parseReadOptions(options).timeEncoding;
  const { text, damaged } = await inspectPath(path, { server, timeEncoding });
  console.log(text.trimEnd());
  if (damaged) process.exitCode = 1;
}

export async function compact(path: string, flags?: readonly string[]): Promise<void> {
  const { server } = addressOf(path, flags);
  const interruption = new AbortController();
  const interrupt = (): void => interruption.abort(new Error('interrupted; the folder holds the same rows as before'));
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  const { isTTY } = process.stderr;
  const step = isTTY ? 1 : 10;
  let shown: number | undefined;
  const onProgress = (done: number, total: number): void => {
    const percent = step * Math.floor((100 * done) / Math.max(total, 1) / step);
    if (percent !== shown) process.stderr.write(`merging: ${percent}%${isTTY ? '  \r' : '\n'}`);
    shown = percent;
  };
  const { filesBefore, filesAfter } = await compactFolder(path, { server, onProgress, signal: interruption.signal });
  if (isTTY && shown !== undefined) process.stderr.write('\n');
  if (filesBefore === 0) console.log(`nothing to merge: tsgate wrote no file in "${path}"`);
  else if (filesBefore === filesAfter) console.log(`nothing to merge: ${filesAfter} of tsgate's files remain`);
  else console.log(`merged ${filesBefore} files into ${filesAfter}`);
}
