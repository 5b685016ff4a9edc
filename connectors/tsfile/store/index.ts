/** Writes to folders of TsFiles: validation of inserted rows, deletions, commits and compaction. */
export { FolderChangeTarget } from './change-target.ts';
export { type Compaction, type CompactOptions, compactFolder } from './compact-folder.ts';
export { type Destination, storeOptions } from './destination.ts';
export { createStore, type Store } from './store.ts';
export { FolderTarget, folderIdentity } from './target.ts';
