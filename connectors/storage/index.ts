import { parseAddress } from './address.ts';
import { AllowList } from './allow-list.ts';
import { LocalStorage } from './local/local-storage.ts';
import { RemoteStorage } from './remote/remote-storage.ts';
import type { Storage, StorageSettings } from './storage.ts';

export { duplicateFile } from './errors.ts';
export { storageMappingOptions, storageServerOptions } from './options.ts';
export type * from './storage.ts';

/**
 * Returns the file system (local, HDFS or S3) that holds `path`. No server is contacted yet, and the result needs no
 * closing.
 */
export function openStorage(path: string, settings: StorageSettings): Storage {
  const address = parseAddress(path);
  const allow = new AllowList(settings.allow);
  if (address.scheme === 'file') return new LocalStorage(allow, settings.blocking ?? false);
  const load = address.scheme === 's3' ? () => import('./s3/s3-store.ts') : () => import('./hdfs/hdfs-store.ts');
  return new RemoteStorage(address, allow, async () =>
    (await load()).connect(address.authority, settings.server, allow),
  );
}
