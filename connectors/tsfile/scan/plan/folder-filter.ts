import type { Precision } from '../../../../columnar/index.ts';
import type { FolderFilter } from '../../../storage/index.ts';
import { FolderSpans, folderTags, type Partitioning } from '../../table/partitions.ts';
import { overlaps } from '../../table/spans.ts';
import { constantStatistics } from '../column-statistics.ts';
import { simplify } from '../predicate.ts';
import type { FilterAnalysis, LogicalQuery } from './filter-analysis.ts';

/** Returns the test for whether a folder of a partitioned table, going by its path, may hold rows that a query wants. */
export function foldersTouched(
  { columns }: LogicalQuery,
  { window, predicate, readsTags }: FilterAnalysis,
  partitioning: Partitioning,
  precision: Precision,
): FolderFilter {
  const spans = partitioning.by && FolderSpans.of(partitioning.by, precision);
  return (folder) => {
    if (spans !== undefined && !overlaps(spans.at(folder), window)) return false;
    if (!partitioning.hasTags || !readsTags) return true;
    const tags = folderTags(folder, partitioning);
    const statistics = (column: number) => {
      const value = columns[column].isFromFolder ? tags.get(columns[column].name) : undefined;
      return value === undefined ? undefined : constantStatistics(value);
    };
    return simplify(predicate, statistics) !== false;
  };
}
