/** Asks a connector which options and columns a SOURCE's table should have, leaving out what cannot be mapped. */
import type { Warning } from '../../columnar/index.ts';
import { choice } from '../../connectors/common/options.ts';
import type { Connector, Context, Options, Server } from '../../connectors/contract/index.ts';
import { type InferredColumn, inferColumn, MAX_COLUMNS } from '../fdw/index.ts';
import { TIME_TYPE } from './source-options.ts';

export interface Offer {
  readonly options: Options;
  readonly columns: readonly InferredColumn[];
  /** The primary key that the source has recorded. */
  readonly primaryKey: readonly string[] | undefined;
  /** False if some of the source's columns are left out. */
  readonly isWhole: boolean;
  readonly warnings: readonly Warning[];
}

export interface Question {
  readonly connector: Connector;
  readonly server: Server;
  readonly options: Options;
  /** True if tree-model data that does not fit the narrow form may be offered in the long form. */
  readonly mayLengthen: boolean;
}

export async function offerOf(question: Question, context: Context): Promise<Offer> {
  const { connector, server, options, mayLengthen } = question;
  const { time_type: _timeType, ...own } = options;
  // Warnings from opening the table are dropped here, because each query of the table raises them again for its client.
  const table = await connector.open({ server, options: own, columns: [] }, { ...context, warn() {} });
  const rawTimes = choice(options, TIME_TYPE.name, TIME_TYPE.values) === 'bigint';
  const reasons = new Map([...(table.conflicts ?? [])].map(([name, { message }]) => [name, message]));
  for (const { name } of table.schema.columns) if (name.includes('\0')) reasons.set(name, 'Its name has a zero byte.');
  const usable = table.schema.columns.filter(({ name }) => !reasons.has(name));
  const excess =
    usable.length > MAX_COLUMNS ? `It has ${usable.length} columns, and PostgreSQL allows ${MAX_COLUMNS}.` : undefined;
  const [cause = excess] = reasons.values();
  if (cause !== undefined && mayLengthen && (options.form !== undefined || options.devices !== undefined)) {
    const long = await offerOf({ ...question, options: { ...options, form: 'long' }, mayLengthen: false }, context);
    const hint = 'It has a row for each point. To choose another form, give --option form=narrow.';
    return { ...long, warnings: [{ message: 'a table is served in the long form', detail: cause, hint }] };
  }
  // If the table has more columns than PostgreSQL allows, its last fields are left out. The time and the tags are
  // always kept, because they identify a row.
  const fields = usable.filter(({ category }) => category === 'field');
  const cut = new Set(excess === undefined ? [] : fields.slice(MAX_COLUMNS - usable.length));
  const warnings: Warning[] = [...reasons].map(([name, detail]) => ({
    message: `column "${name}" is left out`,
    detail,
  }));
  if (cut.size > 0) warnings.push({ message: `the last ${cut.size} columns are left out`, detail: excess });
  const columns = usable.filter((column) => !cut.has(column)).map((column) => inferColumn(column, rawTimes));
  return { options, columns, primaryKey: table.primaryKey, isWhole: cause === undefined, warnings };
}
