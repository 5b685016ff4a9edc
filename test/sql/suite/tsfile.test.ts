import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { startTestGateway, type TestGateway, temporaryFolder } from '../../support/gateway.ts';
import { connectorSuite, writeHistory, writeRows } from './index.ts';

const root = temporaryFolder();
let gateway: TestGateway;
beforeAll(async () => {
  gateway = await startTestGateway({ allow: root });
});
afterAll(() => gateway?.stop());

const mapping = (folder: string, options = {}) => ({
  connection: gateway.login,
  server: 'tsfile',
  options: { path: join(root, folder), ...options },
});

connectorSuite('TsFiles that overlap and have deletions', {
  async setUp({ history }) {
    await writeHistory(join(root, 'history'), history, 'table');
    return mapping('history');
  },
});

connectorSuite('one TsFile', {
  cases: false,
  async setUp({ rows }) {
    await writeRows(join(root, 'single', 'meters.tsfile'), rows);
    return mapping('single');
  },
});

connectorSuite('TsFiles of the tree model', {
  lacks: ['nullTags', 'emptyTags', 'allNullRows'],
  cases: false,
  async setUp({ history }) {
    await writeHistory(join(root, 'tree'), history, 'tree');
    return mapping('tree', { delta_object_name: 'root.site.device' });
  },
});
