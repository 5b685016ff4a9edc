import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Server } from '../../contract/index.ts';
import { formatAddress } from '../address.ts';
import type { AllowList } from '../allow-list.ts';
import { Glob } from '../glob.ts';
import type { Listing, Names, RemoteStore } from '../remote/store.ts';
import type { FileEntry } from '../storage.ts';
import { hdfsReader, versionOf } from './reader.ts';
import { hdfsSettings } from './settings.ts';
import { upload } from './upload.ts';
import { type FileStatus, WebHdfs } from './webhdfs.ts';

export function connect(authority: string, server: Server, allow: AllowList): RemoteStore {
  const web = new WebHdfs(hdfsSettings(authority, server, allow));
  const locationOf = (names: Names): string => formatAddress({ scheme: 'hdfs', authority, names });

  const entryOf = (names: Names, status: FileStatus): FileEntry => {
    const location = locationOf(names);
    if (status.type !== 'FILE') {
      throw new SqlError(SqlState.featureNotSupported, `cannot follow link "${location}" on HDFS`, {
        hint: 'Map its target, or use a glob that leaves it out.',
      });
    }
    return { location, size: status.length, modified: status.modificationTime, version: versionOf(status) };
  };

  const list = async (names: Names, wanted: Glob, signal?: AbortSignal): Promise<Listing> => {
    const statuses = await web.list(names, `could not list "${locationOf(names)}"`, signal);
    if (statuses === undefined) return { kind: 'missing' };
    // When the listed path is a file, WebHDFS returns a single entry with an empty name.
    if (statuses[0]?.pathSuffix === '') return { kind: 'file', file: entryOf(names, statuses[0]) };
    const files: [Names, FileEntry][] = [];
    const folders: string[] = [];
    for (const status of statuses) {
      const name = status.pathSuffix;
      if (status.type === 'DIRECTORY') folders.push(name);
      else if (status.type === 'FILE' || wanted.enter(name)) files.push([[name], entryOf([...names, name], status)]);
    }
    return { kind: 'folder', files, folders };
  };

  return {
    lookUp: (names, signal) => list(names, Glob.everything, signal),
    list,
    reader: (names, file, signal, mayGrow) => hdfsReader(web, names, file, signal, mayGrow),
    publish: (names, content, signal) => upload(web, names, locationOf(names), content, signal),
    remove: (names) => web.delete(names, `could not remove file "${locationOf(names)}"`),
  };
}
