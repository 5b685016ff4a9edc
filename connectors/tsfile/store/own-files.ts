export * from '../table/own-files.ts';
