import type { Connector, Logger } from '../connectors/contract/index.ts';
import { createIotdbConnector } from '../connectors/iotdb/index.ts';
import { createTdengineConnector } from '../connectors/tdengine/index.ts';
import { createTsFileConnector } from '../connectors/tsfile/index.ts';

/**
 * Creates the connectors, in the order in which they are asked to recognise a SOURCE argument. The `allow` list is read
 * at each use, so the caller may add paths later.
 */
export function createConnectors(allow: readonly string[], workers: number, log: Logger): Connector[] {
  return [
    createIotdbConnector({ log }),
    createTdengineConnector({ log }),
    createTsFileConnector({ allow, workers, log }),
  ];
}
