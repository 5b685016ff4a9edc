/** Deletes rows, and erases values, in the tree model. There both mean deleting points of series. */
import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Context } from '../../contract/index.ts';
import { groupBy, type Span } from '../../tsfile/table/spans.ts';
import type { Client } from '../rpc/client.ts';
import { quotePath, quotePathNode } from '../sql/literals.ts';
import { boundsSql, type Row, spansOfTimes } from '../sql/time-spans.ts';
import { chunksOf, type Remover } from '../write/change-target.ts';
import type { Series, Tree } from './schema.ts';

const SERIES_PER_STATEMENT = 1000;

export function treeRemover(client: Client, { form, schema, devices, faults }: Tree): Remover {
  const byTags = new Map(devices.map((device) => [JSON.stringify(device.tags), device]));
  const seriesOf = (tags: Row) => byTags.get(JSON.stringify(tags))?.series ?? new Map<string, Series>();

  /**
   * Flushes to disk the databases that hold these series, because deleting points that are still in IoTDB's memory can
   * make later queries of the device fail. If the user may not flush, the deletion goes ahead, since no stored value is
   * at risk.
   */
  async function flush(series: readonly Series[], context: Context) {
    const paths = [...new Set(series.map(({ device }) => `${device}.`))];
    try {
      const { rows } = await client.list('SHOW DATABASES', context);
      const databases = rows
        .map((row) => String(row.database))
        .filter((name) => paths.some((path) => path.startsWith(`${name}.`)));
      if (databases.length > 0) await client.list(`FLUSH ${databases.map(quotePath).join(', ')}`, context);
    } catch (error) {
      if (!(error instanceof SqlError && error.code === SqlState.insufficientPrivilege)) throw error;
    }
  }

  /**
   * A DELETE takes many series but only one time range. Series are named one by one, so that none is touched that the
   * table does not show.
   */
  async function deletePoints(points: { series: readonly Series[]; spans: readonly Span[] }[], context: Context) {
    const each = points.flatMap(({ series, spans }) =>
      spans.map((span) => ({ series, bounds: boundsSql('time', span) })),
    );
    const touched = points.flatMap(({ series, spans }) => (spans.length > 0 ? series : []));
    if (touched.length > 0 && faults.has('treeDeletionInMemory')) await flush(touched, context);
    for (const [bounds, alike] of groupBy(each, ({ bounds }) => bounds.join(' AND '))) {
      for (const series of chunksOf(
        alike.flatMap(({ series }) => series),
        SERIES_PER_STATEMENT,
      )) {
        const paths = series.map(({ device, measurement }) => `${quotePath(device)}.${quotePathNode(measurement)}`);
        await client.list(`DELETE FROM ${paths.join(', ')}${bounds && ` WHERE ${bounds}`}`, context);
      }
    }
  }

  return {
    devicesFor: async () => ({ tags: form.tags, devices: devices.map(({ tags }) => tags) }),
    delete: (_, selection, context) =>
      deletePoints(
        selection.map(({ device, spans }) => ({ series: [...seriesOf(device).values()], spans })),
        context,
      ),
    erase(erasures, context) {
      const tagPositions = form.tags.map((tag) => schema.columns.findIndex(({ name }) => name === tag));
      const values = erasures.flatMap(({ row, columns }) => {
        const stored = seriesOf(tagPositions.map((at) => row[at]));
        return columns.map(({ name }) => ({ series: stored.get(name) as Series, time: row[0] as bigint }));
      });
      const points = [...groupBy(values, ({ series }) => series)].map(([series, own]) => ({
        series: [series],
        spans: spansOfTimes(own.map(({ time }) => time)),
      }));
      return deletePoints(points, context);
    },
  };
}
