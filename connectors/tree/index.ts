export * from './columns.ts';
export * from './form.ts';
export { longTable } from './long/table.ts';
export * from './path.ts';
export * from './pattern.ts';
