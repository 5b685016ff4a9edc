export * from '../table/spans.ts';
