import type { Column } from '../../../columnar/index.ts';
import type { Context, Logger, PendingWrite, WriteTarget } from '../../contract/index.ts';
import type { FileEntry } from '../../storage/index.ts';
import { groupBy } from '../table/spans.ts';
import { BackgroundCompaction } from './background.ts';
import { commitFolders, FolderCommit, type FolderWrite } from './commit.ts';
import type { Destination } from './destination.ts';
import { FolderTarget } from './target.ts';

export interface Store {
  writeTarget(destination: Destination, columns: readonly Column[], context: Context): Promise<WriteTarget>;
  commit(writes: readonly PendingWrite[], context: Context): Promise<void>;
  /** Keeps compaction in this process from removing these files, until the returned function is called. */
  pin(files: readonly FileEntry[]): () => void;
  /** Resolves once background compaction has nothing left to do. */
  idle(): Promise<void>;
  close(): Promise<void>;
}

export interface StoreSettings {
  readonly log: Logger;
  /** How many bytes of rows a commit sorts in memory at a time. */
  readonly sortBytes?: number;
}

/**
 * Creates the store, which commits each transaction as one new file per folder and compacts small files in the
 * background.
 */
export function createStore({ log, sortBytes }: StoreSettings): Store {
  const underWay = new Set<FolderCommit>();
  const background = new BackgroundCompaction(log, (folder) =>
    [...underWay]
      .flatMap(({ target, rank }) => (target.folder === folder && rank !== undefined ? [rank] : []))
      .sort()
      .at(0),
  );
  return {
    writeTarget: async (destination, columns) => new FolderTarget(destination, columns),
    async commit(writes, context) {
      const filled = writes.filter((write) => write.rowCount > 0) as FolderWrite[];
      const byFolder = groupBy(filled, (write) => write.target.folder);
      const commits = [...byFolder.values()].map((own) => new FolderCommit(own, context));
      for (const commit of commits) underWay.add(commit);
      try {
        await commitFolders(commits, sortBytes);
      } finally {
        for (const commit of commits) underWay.delete(commit);
      }
      for (const { target, listing } of commits) if (listing !== undefined) background.afterCommit(target, listing);
    },
    pin: (files) => background.pin(files),
    idle: () => background.idle(),
    close: () => background.close(),
  };
}
