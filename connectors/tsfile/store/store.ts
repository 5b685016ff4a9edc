import type { Change, Context, Logger } from '../../contract/index.ts';
import type { FileEntry } from '../../storage/index.ts';
import { deletionsIn } from '../table/deletions.ts';
import { within } from '../table/listing.ts';
import { groupBy } from '../table/spans.ts';
import { BackgroundCompaction } from './background.ts';
import { commitFolders, FolderCommit } from './commit.ts';
import type { FolderTarget } from './target.ts';

export interface Store {
  commit(changes: readonly Change[], context: Context): Promise<void>;
  /** Keeps compaction in this process from removing these files, until the returned function is called. */
  pin(files: readonly FileEntry[]): () => void;
  /**
   * Keeps compaction in this process from merging these files, until the returned function is called. A deletion that is not
   * committed yet can then still tell the rows that its statement saw from those that others have added since.
   */
  keepApart(files: readonly FileEntry[]): () => void;
  /** Resolves once background compaction has nothing left to do for now. */
  idle(): Promise<void>;
  close(): Promise<void>;
}

export interface StoreSettings {
  readonly log: Logger;
  /** How many bytes of rows a commit sorts in memory at a time. */
  readonly sortBytes?: number;
}

/** Creates the store, which commits each transaction as one new file per folder, and compacts files in the background. */
export function createStore({ log, sortBytes }: StoreSettings): Store {
  const underWay = new Set<FolderCommit>();
  const background = new BackgroundCompaction(log, (folder) =>
    [...underWay]
      .flatMap(({ files }) => files.flatMap((file) => (file.folder === folder ? file.rank : [])))
      .sort()
      .at(0),
  );
  return {
    async commit(changes, context) {
      const filled = changes.filter((change) => change.kind === 'delete where' || change.rowCount > 0);
      const byFolder = groupBy(filled, (change) => (change.target as FolderTarget).folder);
      const commits = [...byFolder.values()].map((own) => new FolderCommit(own, context));
      for (const commit of commits) underWay.add(commit);
      try {
        await commitFolders(commits, sortBytes);
      } finally {
        for (const commit of commits) underWay.delete(commit);
      }
      for (const { dataset, before, files } of commits) {
        for (const { folder, hasDeletions } of files) {
          if (before === undefined) continue;
          // An earlier gateway process may have committed deletions and stopped before compaction purged the deleted
          // rows, so the folder is checked for such unfinished work.
          const pending =
            hasDeletions || before.dataFiles.some(({ file, own }) => own && deletionsIn(file.index).length > 0);
          background.afterCommit(dataset, folder, within(before.listing, folder), pending);
        }
      }
    },
    pin: (files) => background.pinned.add(files),
    keepApart: (files) => background.keptApart.add(files),
    idle: () => background.idle(),
    close: () => background.close(),
  };
}
