import {
  type Batch,
  type Column,
  isNullAt,
  SqlError,
  SqlState,
  type Vector,
  valueAt,
} from '../../../columnar/index.ts';
import type { Context } from '../../contract/index.ts';
import { deviceOfTags } from '../../tree/index.ts';
import type { Client } from '../rpc/client.ts';
import { codeOfType } from '../types.ts';
import { bytesOfNames, type Insert, type IotdbTarget, withinLimit } from '../write/inserts.ts';
import { checkRowSizes, checkValues, inTimeOrder, requireTime, rowsByDevice } from '../write/rows.ts';
import { encodeTimes, encodeValues } from '../write/tablet.ts';
import { narrow } from './convert.ts';
import { type Device, describeTree, type Series, type Tree } from './schema.ts';

/** The data of one device in an insert request, without the rows and series that are entirely NULL. */
interface Tablet {
  readonly series: readonly Series[];
  readonly times: Vector;
  readonly vectors: readonly Vector[];
  readonly length: number;
}

const NULLS: Vector = { kind: 'constant', value: null };

export function treeIdentity(client: Client, { pattern, form }: Tree): string {
  return JSON.stringify([client.address, pattern.text, form]);
}

export class TreeTarget implements IotdbTarget {
  readonly onDuplicate = 'merge';
  readonly client: Client;
  readonly identity: string;
  readonly key: readonly string[];
  /** The foreign table's columns, followed by any levels of the device path that the foreign table does not map. */
  readonly columns: readonly Column[];
  readonly #tree: Tree;
  readonly #devices: ReadonlyMap<string, Device>;

  constructor(client: Client, tree: Tree, mapped: readonly Column[]) {
    requireTime(mapped);
    const key = tree.schema.columns.filter(({ category }) => category !== 'field');
    this.client = client;
    this.identity = treeIdentity(client, tree);
    this.key = key.map(({ name }) => name);
    this.columns = [...mapped, ...key.filter(({ name }) => !mapped.some((column) => column.name === name))];
    this.#tree = tree;
    this.#devices = new Map(tree.devices.map((device) => [device.path, device]));
  }

  async check(batch: Batch): Promise<Batch> {
    const whole = { length: batch.length, vectors: this.columns.map((_, i) => batch.vectors[i] ?? NULLS) };
    checkValues(whole, this.columns, this.#tree.schema.precision);
    checkRowSizes(whole, this.#tree.maxRequestBytes);
    const fields = whole.vectors.filter((_, i) => this.columns[i].category === 'field');
    for (let row = 0; row < whole.length; row++) {
      if (fields.some((vector) => !isNullAt(vector, row))) continue;
      throw new SqlError(SqlState.notNullViolation, 'cannot store a row without any value in the tree model', {
        hint: 'Leave out the rows whose measurements are all NULL.',
      });
    }
    for (const { series } of this.#tabletsOf(whole)) for (const one of series) this.#written.add(one);
    return whole;
  }

  /** The series that the pending rows write to. The commit verifies that each of them still exists. */
  readonly #written = new Set<Series>();

  async verify(context: Context): Promise<void> {
    const { pattern, form } = this.#tree;
    const nameOf = ({ device, measurement, sourceType }: Series) => `${device}.${measurement} (${sourceType})`;
    const { devices } = await describeTree(this.client, pattern, form, context);
    const present = new Set(devices.flatMap(({ series }) => [...series.values()].map(nameOf)));
    const gone = [...this.#written].map(nameOf).find((name) => !present.has(name));
    if (gone === undefined) return;
    throw new SqlError(SqlState.undefinedColumn, `IoTDB no longer has the series ${gone}`, {
      detail: 'Nothing was stored.',
    });
  }

  inserts(batch: Batch): Iterable<Insert> {
    return withinLimit(batch, this.#tree.maxRequestBytes, (rows) => this.#insert(rows));
  }

  #insert(batch: Batch): Insert {
    const tablets = [...this.#tabletsOf(batch)];
    const typesList = tablets.map(({ series }) => series.map(({ sourceType }) => sourceType));
    const request = {
      prefixPaths: tablets.map(({ series }) => series[0].device),
      measurementsList: tablets.map(({ series }) => series.map(({ measurement }) => measurement)),
      typesList: typesList.map((types) => types.map(codeOfType)),
      timestampsList: tablets.map(({ times, length }) => encodeTimes(times, length)),
      valuesList: tablets.map(({ vectors, length }, i) => encodeValues(typesList[i], vectors, length)),
      sizeList: tablets.map(({ length }) => length),
      isAligned: false,
    };
    const names = [...request.prefixPaths, ...request.measurementsList.flat()];
    const buffers = [...request.timestampsList, ...request.valuesList];
    return {
      rowCount: batch.length,
      bytes: buffers.reduce((sum, buffer) => sum + buffer.length, bytesOfNames(names)),
      send: (session) => session.call('insertTablets', { ...request, sessionId: session.sessionId }),
    };
  }

  *#tabletsOf(batch: Batch): Iterable<Tablet> {
    const { form } = this.#tree;
    const [times, ...tags] = this.key.map((name) => batch.vectors[this.columns.findIndex((c) => c.name === name)]);
    for (const rows of rowsByDevice(tags, batch.length)) {
      const values = tags.map((vector) => valueAt(vector, 'text', rows[0]) as string | null);
      const device = this.#deviceAt(form.kind === 'wide' ? 'root' : deviceOfTags(form, values));
      const byDevice = new Map<string, { series: Series; column: Column; vector: Vector }[]>();
      for (const [i, column] of this.columns.entries()) {
        const vector = batch.vectors[i];
        if (column.category !== 'field' || rows.every((row) => isNullAt(vector, row))) continue;
        const series = device.series.get(column.name) ?? noSeries(device, column);
        byDevice.set(series.device, [...(byDevice.get(series.device) ?? []), { series, column, vector }]);
      }
      for (const fields of byDevice.values()) {
        const own = rows.filter((row) => fields.some(({ vector }) => !isNullAt(vector, row)));
        const all = { length: batch.length, vectors: [times, ...fields.map(({ vector }) => vector)] };
        const { length, vectors } = inTimeOrder(all, own, times);
        yield {
          length,
          times: vectors[0],
          series: fields.map(({ series }) => series),
          vectors: fields.map(({ series, column }, i) => narrow(vectors[i + 1], length, column, series)),
        };
      }
    }
  }

  #deviceAt(path: string): Device {
    const device = this.#devices.get(path);
    if (device !== undefined) return device;
    throw new SqlError(SqlState.undefinedObject, `IoTDB has no device "${path}" under "${this.#tree.pattern.text}"`, {
      hint: 'Create its series in IoTDB first, and write its path as a SELECT shows it.',
    });
  }
}

function noSeries({ path }: Device, { name }: Column): never {
  throw new SqlError(SqlState.undefinedColumn, `IoTDB device "${path}" has no measurement "${name}"`, {
    hint: 'Create the series in IoTDB first, or write NULL to that column.',
  });
}
