/** Helpers that build the entries of IoTDB's `.mods2` deletion files. */
import { bytes, i64, segments, str, zvar } from './bytes.ts';

export const all = bytes(0);
export const deviceIs = (...device) => bytes(1, segments(...device));
export const segmentIs = (index: number, value: string | null) => bytes(2, str(value), zvar(index));
export const and = (...parts) => bytes(3, zvar(parts.length), ...parts);
export const deviceIn = (...devices) => bytes(4, zvar(devices.length), ...devices.map((one) => segments(...one)));
export const segmentNotNull = (index: number) => bytes(5, zvar(index));

export const tableEntry = (start, end, table: string, predicate, columns: string[] = []) =>
  bytes(0, i64(start), i64(end), str(table), predicate, zvar(columns.length), ...columns.map(str));

export const treeEntry = (start, end, pattern: string) => bytes(1, i64(start), i64(end), str(pattern));

/**
 * A shared deletion file and a resource file, written by the classes of IoTDB 2.0.1-beta. The resource points 25 bytes
 * into the shared file. That skips a deletion of all of `pumps` from time 1 to 2, and leaves a deletion of `rpm` of the
 * device (NULL, 'b') from 10 to 20.
 */
export const SHARED = {
  mods: Buffer.from(
    '00000000000000000100000000000000020a70756d7073000000000000000000000a00000000000000140a70756d707301030a70756d7073010262020672706d',
    'hex',
  ),
  resource: bytes(
    Buffer.from(
      '01030000000100000000000000010000000000000063030a70756d70730102620000000080000000000000007fffffffffffffff0000002a',
      'hex',
    ),
    '/opt/iotdb/db/sequence/plant/1/0/0-1.mods2',
    i64(25),
    0,
  ),
};
