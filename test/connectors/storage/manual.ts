import { expect, onTestFinished, test } from 'vitest';
import { writeDemoSet } from '../../../connectors/tsfile/demo.ts';
import { startTestGateway, temporaryFolder } from '../../support/gateway.ts';
import { runExamples } from '../../system/manual/examples.ts';
import { copyFolder } from './support.ts';

/**
 * Runs the examples of a documentation page against one kind of store, with the demo data in the store's subfolder
 * `below`.
 */
export async function runOnLake(page: string, needs: string, place, below: string) {
  const { storage, root, allow, proxy, env } = place;
  const folder = temporaryFolder();
  await writeDemoSet(folder);
  await copyFolder(storage, folder, `${root}/${below}`);
  const gateway = await startTestGateway({ allow, env });
  onTestFinished(() => gateway.stop());
  const replace = Object.fromEntries([
    ...['hdfs://namenode:9000/lake', 'hdfs://plant/lake', 's3://plant/lake'].map((url) => [url, root]),
    ...['http://nn1:9870', 'http://nn2:9870', 'https://minio.example:9000'].map((url) => [url, proxy.url]),
  ]);
  return runExamples(page, { needs: [needs], replace, gateway, env });
}

export function runsTheManual(needs: string, fresh) {
  test("the manual's examples run, with this store's addresses", async () => {
    const results = await runOnLake('docs/storage.md', needs, fresh(), 'meters/2024-01');
    expect(results.at(-1).rows).toEqual([{ count: '25920' }]);
  });
}
