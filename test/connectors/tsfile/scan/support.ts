import { mkdirSync, mkdtempSync, rmSync, utimesSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll } from 'vitest';
import { batchOf, rowsOf } from '../../../../columnar/index.ts';
import { writeTsFile } from '../../../../connectors/tsfile/format/writer/index.ts';
import { createTsFileConnector } from '../../../../connectors/tsfile/index.ts';
import { DATA_TYPES } from '../../../../connectors/tsfile/scan/types.ts';
import { typed } from '../../../support/requests.ts';

export const server = { options: {}, credentials: { user: undefined, password: undefined } };
export const silent = { debug() {}, info() {}, warn() {}, error() {} };

/** A context that records what it is told. */
export function newContext(signal = new AbortController().signal) {
  const work = { bytes: 0, requests: 0, files: 0 };
  const warnings = [];
  const count = (more) => {
    for (const name of Object.keys(more)) work[name] += more[name];
  };
  return {
    signal,
    clientId: 1,
    work,
    warnings,
    count,
    warn: (warning) => warnings.push(warning),
    sent() {},
    enlist() {},
  };
}

export async function collect(plan, context = newContext()) {
  const batches = [];
  for await (const batch of plan.run(context)) batches.push(batch);
  return batches;
}

export function typesOf(table, names) {
  return names.map((name) => table.schema.columns.find((column) => column.name === name).type);
}

export async function scanRows(table, request = {}, context = newContext()) {
  const columns = request.columns ?? table.schema.columns.map(({ name }) => name);
  const batches = await collect(table.scan({ filters: [], ...typed(request, table.schema.columns), columns }), context);
  return batches.flatMap((batch) => rowsOf(typesOf(table, columns), batch));
}

/** A scratch folder and a connector that may reach it, both ended after the file's tests. */
export function useConnector(workers = 0) {
  const root = mkdtempSync(join(tmpdir(), 'tsgate-tsfile-'));
  const connector = createTsFileConnector({ allow: [root], workers, log: silent });
  afterAll(async () => {
    await connector.close();
    rmSync(root, { recursive: true });
  });
  const open = (path, options = {}, columns = [], context = newContext()) =>
    connector.open({ server, options: { path: join(root, path), ...options }, columns }, context);
  return { root, connector, open };
}

export function batchFor(fields, rows) {
  return batchOf(['timestamp', ...fields.map(({ type }) => DATA_TYPES[type])], rows);
}

let clock = 1_700_000_000;

/** Each file is newer than the one written before it. */
export async function writeFile(path, fill) {
  mkdirSync(dirname(path), { recursive: true });
  await writeTsFile(path, fill);
  clock++;
  utimesSync(path, clock, clock);
}

/** `devices` maps a path to rows of a time and each field. */
export function writeTree(path, fields, devices) {
  return writeFile(path, async (writer) => {
    for (const [device, rows] of Object.entries(devices))
      await writer.device(device, fields).end(batchFor(fields, rows));
  });
}

/** `devices` lists pairs of tags and rows. */
export function writeTable(path, shape, devices) {
  return writeFile(path, async (writer) => {
    const table = writer.table(shape);
    for (const [tags, rows] of devices) await table.device(tags).end(batchFor(shape.fields, rows));
  });
}
