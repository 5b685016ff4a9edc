import type { Connector, Logger } from '../../connectors/contract/index.ts';
import type { Sessions } from '../session/index.ts';
import type { Evaluator } from './evaluator/evaluator.ts';
import type { ScanLog } from './scans/scan-log.ts';

/** What every connection to the endpoint shares. */
export interface Services {
  readonly connectors: readonly Connector[];
  readonly sessions: Sessions;
  readonly evaluator: Evaluator;
  readonly scans: ScanLog;
  /** A private temporary folder, which is removed when the gateway stops. */
  readonly scratch: string;
  readonly readOnly: boolean;
  /** The megabytes that a transaction may write to one server. */
  readonly writeLimit?: number | undefined;
  readonly log: Logger;
}
