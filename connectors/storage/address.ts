import { resolve } from 'node:path';
import { SqlError, SqlState } from '../../columnar/index.ts';

/** A local path or a storage URL, split into its parts. */
export interface Address {
  readonly scheme: 'file' | 'hdfs' | 's3';
  /** The `host:port` of a NameNode, an HDFS name service, or an S3 bucket. It is empty for a local path. */
  readonly authority: string;
  /** The components of the path, from the root downwards. No component is `.` or `..`. */
  readonly names: readonly string[];
}

const maxPathLength = 4096;
const authorities = {
  hdfs: /^([a-z0-9_]([a-z0-9_.-]*[a-z0-9])?|\[[0-9a-f:.]+\])(:\d{1,5})?$/i,
  s3: /^[a-z0-9][a-z0-9_.-]*$/i,
};
const urlHint = 'Use a local path, hdfs://host:port/path or s3://bucket/path.';

/**
 * Parses a path or URL as a user typed it. Only `file:` URLs are percent-decoded, because Hadoop's and Amazon's tools
 * treat `%` as an ordinary character.
 */
export function parseAddress(path: string): Address {
  if (path.length > maxPathLength) {
    throw new SqlError(SqlState.programLimitExceeded, `path is longer than ${maxPathLength} characters`);
  }
  if (path === '') throw invalidPath(path, 'It is empty.');
  if (/^file:\//i.test(path)) return localAddress(decodeFileUrl(path));
  const url = /^([a-z][a-z0-9+.-]*):\/\/([^/]*)(.*)$/is.exec(path);
  if (url === null) return localAddress(path);

  const [, given, authority, rest] = url;
  const scheme = given.toLowerCase().replace(/^s3[an]$/, 's3');
  if (path.includes('@') && (authority.includes('@') || /:\D/.test(authority))) {
    throw invalidPath(`${given}://…`, 'A URL cannot hold a user or password.', 'Put them in a user mapping.');
  }
  if (scheme !== 'hdfs' && scheme !== 's3') throw invalidPath(path, `The scheme "${given}" is not supported.`);
  if (!authorities[scheme].test(authority)) {
    throw invalidPath(path, `It names no valid ${scheme === 's3' ? 'bucket' : 'NameNode'}.`);
  }
  return { scheme, authority: scheme === 'hdfs' ? authority.toLowerCase() : authority, names: namesOf(`/${rest}`) };
}

export function formatAddress({ scheme, authority, names }: Address): string {
  return scheme === 'file' ? `/${names.join('/')}` : [`${scheme}://${authority}`, ...names].join('/');
}

export function localAddress(path: string): Address {
  return { scheme: 'file', authority: '', names: namesOf(path) };
}

export function invalidPath(path: string, detail: string, hint = urlHint): SqlError {
  return new SqlError(SqlState.fdwInvalidAttributeValue, `invalid path "${path}"`, { detail, hint });
}

function namesOf(path: string): string[] {
  if (path.includes('\0')) throw invalidPath(path.replaceAll('\0', '\\0'), 'It holds a zero byte.');
  return resolve(path).split('/').filter(Boolean);
}

/**
 * Converts a `file:` URL to a path. Unlike Node's `fileURLToPath`, this keeps `?` and `#`, which can be part of a glob
 * or a file name.
 */
function decodeFileUrl(url: string): string {
  const path = /^file:(?:\/\/(?:localhost)?(?=\/)|(?!\/\/))(.*)$/is.exec(url)?.[1];
  if (path === undefined) throw invalidPath(url, 'A file URL cannot name a host.', 'Write it as file:///path.');
  try {
    return decodeURIComponent(path);
  } catch {
    throw invalidPath(url, 'Its percent-encoding is not valid.', 'Write % as %25, or use a plain path.');
  }
}
