import { existsSync } from 'node:fs';
import type { Connector, SourceAddress } from '../../connectors/contract/index.ts';

export interface Source {
  readonly schema: string | undefined;
  readonly wrapper: string;
  readonly address: SourceAddress;
  /** The argument as error messages show it, with any user name and password removed. */
  readonly shown: string;
}

const NAMED = /^([\p{L}_][\p{L}\p{N}_$-]*)=(.*)$/su;

/**
 * Parses a `[NAME=]SOURCE` argument. An existing path is taken whole, even if it contains `=`, as `day=2024-01-09`
 * does.
 */
export function parseSource(argument: string, connectors: readonly Connector[]): Source {
  const [, name, text = argument] = (!existsSync(argument) && NAMED.exec(argument)) || [];
  const shown = text.replace(/^([\w+.:-]+:\/\/).*@/s, '$1').replace(/^([\w+.:-]+:\/\/[^?]*)\?.*/s, '$1');
  if (text === '') throw new Error('a SOURCE cannot be empty');
  // The schema name is folded to lower case, because users will type it in SQL without quotes.
  const schema = name?.replaceAll(/[A-Z]/g, (letter) => letter.toLowerCase());
  for (const connector of connectors) {
    const address = connector.parseSource(text);
    if (address !== undefined) return { schema, wrapper: connector.name, address, shown };
  }
  throw new Error(`cannot serve "${shown}": a SOURCE is a path, or an hdfs://, s3://, iotdb:// or tdengine:// URL`);
}
