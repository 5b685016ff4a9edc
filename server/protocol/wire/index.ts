export * from './array-text.ts';
export * as backend from './backend.ts';
export * from './byte-sink.ts';
export * from './connection.ts';
export * from './fields.ts';
export * from './float-text.ts';
export * from './framing.ts';
export * as frontend from './frontend.ts';
export * from './time-text.ts';
