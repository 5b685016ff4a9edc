import { mkdirSync, mkdtempSync, rmSync, utimesSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll } from 'vitest';
import { batchOf, rowsOf } from '../../../../columnar/index.ts';
import { writeTsFile } from '../../../../connectors/tsfile/format/writer/index.ts';
import { createTsFileConnector } from '../../../../connectors/tsfile/index.ts';
import { DATA_TYPES } from '../../../../connectors/tsfile/table/columns.ts';
import { typed } from '../../../support/requests.ts';

export const server = { options: {}, credentials: { user: undefined, password: undefined } };
export const silent = { debug() {}, info() {}, warn() {}, error() {} };

/** A scan context that records the warnings and the read counters that it receives. */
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

/** Creates a temporary folder and a connector that may read it. Both are removed after the test file has run. */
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

/** Writes a TsFile whose modification time is later than that of every file written before. */
export async function writeFile(path, fill) {
  mkdirSync(dirname(path), { recursive: true });
  await writeTsFile(path, fill);
  clock++;
  utimesSync(path, clock, clock);
}

/** Writes a tree-model file. `devices` maps each device's path to its rows, each of which is a time and the field values. */
export function writeTree(path, fields, devices) {
  return writeFile(path, async (writer) => {
    for (const [device, rows] of Object.entries(devices))
      await writer.device(device, fields).end(batchFor(fields, rows));
  });
}

/** Writes a table-model file. `devices` lists pairs of a device's tag values and its rows. */
export function writeTable(path, shape, devices) {
  return writeFile(path, async (writer) => {
    const table = writer.table(shape);
    for (const [tags, rows] of devices) await table.device(tags).end(batchFor(shape.fields, rows));
  });
}
