export * from './catalog.ts';
export * from './names.ts';
export { addressOption } from './option-rules.ts';
export { newPool } from './pool.ts';
export { NO_LOGIN } from './postgres/cluster.ts';
