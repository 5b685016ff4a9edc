import { combineRecords } from '../table/declared-types.ts';
import { joinLineages } from '../table/lineage.ts';
import { nameOf } from '../table/own-files.ts';
import { type OwnRecord, type TableRecord, tableRecordOf } from '../table/own-record.ts';
import { overlaps } from '../table/spans.ts';
import { type FileState, type FolderState, outlives } from './folder-state.ts';
import { SchemaConflictError } from './merge-files.ts';
import type { Merge } from './merge-plan.ts';

/** Returns the inputs that a merge replaces: those that have no rows in any other period. */
export function replacedBy({ sources, empties }: Merge): FileState[] {
  return [...sources.filter((file) => file.periods.length === 1), ...empties];
}

/** Builds the footer record of a merge's output. */
export function mergeRecord(state: FolderState, merge: Merge, id: string): Omit<OwnRecord, 'format'> {
  const inputs = [...merge.sources, ...merge.empties];
  const replaced = new Set(replacedBy(merge));
  const staying = state.files.filter((file) => !replaced.has(file));
  const stayingNames = new Set(staying.map(nameOf));
  const inherited = [...replaced].flatMap((file) => file.record ?? []);
  const idsOf = (files: readonly FileState[]) => files.flatMap((file) => file.id ?? []);
  const range = merge.period === undefined ? undefined : state.periods.span(merge.period);
  const [start, end] = [String(range?.start), String(range?.end)];
  const { rank } = inputs[0];
  // The merge applies every deletion now in the folder to the inputs that it concerns. The output lists those deletions
  // as applied, so that they do not hide the rows that came from the other inputs.
  const applied = state.files
    .flatMap((file) => file.carries)
    .filter((deletion) => range && deletion.record.rank > rank && overlaps(deletion, range));
  return {
    compression: (merge.sources.at(-1) ?? inputs[0]).record?.compression ?? 'LZ4',
    encodings: Object.assign({}, ...inputs.map((file) => file.record?.encodings)),
    tables: tableRecords(inputs),
    rank,
    id,
    lineage: joinLineages(
      idsOf([...replaced]),
      inherited.map((record) => record.lineage ?? {}),
      idsOf(staying),
    ),
    inputs: inputs.map(nameOf),
    taken: [
      ...inherited.flatMap((record) => record.taken ?? []).filter(({ file }) => stayingNames.has(file)),
      ...inputs.filter((file) => !replaced.has(file)).map((file) => ({ file: nameOf(file), start, end })),
    ],
    endsRanges: [...replaced].some((file) => file.taken.length > 0) || undefined,
    deletions: [...replaced]
      .flatMap((file) => file.carries)
      .filter((deletion) => outlives(state, deletion, replaced))
      .map(({ record }) => record),
    applied: [...new Set(applied.map(({ record }) => record.rank))],
    replaces: Object.fromEntries([
      ...inherited.flatMap((record) => Object.entries(record.replaces ?? {})),
      ...[...replaced].filter((file) => file.id === undefined).map((file) => [nameOf(file), file.size]),
    ]),
  };
}

function tableRecords(inputs: readonly FileState[]): Record<string, TableRecord> {
  const names = new Set(inputs.flatMap((file) => Object.keys(file.record?.tables ?? {})));
  const tables = [...names].map((name) => {
    const holders = inputs.filter(({ data }) => data.rows.length > 0 || tableRecordOf(data.index, name) !== undefined);
    const records = holders.map(({ data }) => tableRecordOf(data.index, name));
    const { record, agrees } = combineRecords(records);
    if (agrees) return [name, record];
    throw new SchemaConflictError(
      holders[records.findIndex((_, i) => !combineRecords(records.slice(0, i + 1)).agrees)],
    );
  });
  return Object.fromEntries(tables);
}
