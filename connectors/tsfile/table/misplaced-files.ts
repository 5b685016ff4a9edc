import { type Precision, SqlError, SqlState } from '../../../columnar/index.ts';
import type { Found } from '../../storage/index.ts';
import type { MappedTable } from './mapped-table.ts';
import { dayOf, FolderSpans, folderBelow, IOTDB_PARTITION, type Period, periodFolder } from './partitions.ts';
import { covers } from './spans.ts';

/** Throws if a file has rows outside its folder's period, since a query for their times would not list that folder. */
export function requireWithinPeriods({ sets }: MappedTable, found: Found, by: Period, precision: Precision): void {
  const spans = FolderSpans.of(by, precision);
  for (const part of sets.flat()) {
    const { location } = part.file.entry;
    if (covers(spans.at(folderBelow(found, location)), part)) continue;
    if (IOTDB_PARTITION.test(location)) {
      throw new SqlError(SqlState.checkViolation, `file "${location}" has rows outside its time partition`, {
        detail: `With times in ${precision}, they do not fit IoTDB's default partitions of seven days.`,
        hint: 'Correct the option precision, or drop the option partition_by.',
      });
    }
    const [first, last] = [part.start, part.end].map((time) => periodFolder(by, dayOf(time, precision)));
    throw new SqlError(SqlState.checkViolation, `file "${location}" has rows outside its folder's ${by}`, {
      detail: `With times in ${precision} and days in UTC, its rows belong in ${first === last ? first : `${first} to ${last}`}.`,
      hint: `Move the file there or directly into "${found.root}", correct the option precision, or drop the option partition_by.`,
    });
  }
}
