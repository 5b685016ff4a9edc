export * from './direct-routes.ts';
export * from './session.ts';
export * from './statement.ts';
export * from './transaction.ts';
