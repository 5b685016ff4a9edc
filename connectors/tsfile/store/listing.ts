export * from '../table/listing.ts';
