export { type Endpoint, startEndpoint } from './endpoint.ts';
export { Evaluator } from './evaluator/evaluator.ts';
export { type InferredColumn, inferColumn, MAX_COLUMNS } from './mapping/probe.ts';
export { ScanLog } from './scans/scan-log.ts';
export type { Services } from './services.ts';
