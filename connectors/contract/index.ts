export * from './changes.ts';
export * from './connector.ts';
export * from './context.ts';
export * from './options.ts';
export * from './request.ts';
export * from './statement.ts';
export * from './table.ts';
export * from './write-target.ts';
