/** The files of the console's page, and its content security policy. Only the files listed here can be requested. */
import { createHash } from 'node:crypto';
import { readdir, readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

export interface Asset {
  readonly type: string;
  readonly body: string;
}

export interface Assets {
  readonly files: ReadonlyMap<string, Asset>;
  /** Returns the page and its policy. CodeMirror writes style elements, which the policy allows by the nonce. */
  page(nonce: string): { html: string; policy: string };
}

const SCRIPT = 'text/javascript; charset=utf-8';
const STYLE = 'text/css; charset=utf-8';
const IMPORT = /^(?:import|export) [^;]*?from ['"]([^.'"][^'"]*)['"]/gm;
const require = createRequire(import.meta.url);

/** Finds the ES module of a package, as the file `importer` would import it. */
async function moduleOf(name: string, importer: string): Promise<string> {
  let folder = createRequire(importer).resolve(name);
  for (; folder !== dirname(folder); folder = dirname(folder)) {
    const manifest = JSON.parse(await readFile(join(folder, 'package.json'), 'utf8').catch(() => '{}'));
    if (manifest.name === name) return join(folder, manifest.exports?.import ?? manifest.module);
  }
  throw new Error(`could not find the package "${name}"`);
}

/** Reads the page's scripts and, by following their imports, the libraries. An import map takes the place of a bundler. */
export async function loadAssets(): Promise<Assets> {
  const root = dirname(require.resolve('#package.json'));
  const [sources, compiled] = [join(root, 'server/console/page'), join(root, 'dist/server/console/page')];
  const files = new Map<string, Asset>();
  const imports: Record<string, string> = {};
  const add = async (url: string, path: string, type: string): Promise<void> => {
    const body = await readFile(path, 'utf8');
    files.set(url, { type, body });
    for (const [, name] of type === SCRIPT ? body.matchAll(IMPORT) : []) {
      if (name in imports) continue;
      imports[name] = `/lib/${name}.js`;
      await add(imports[name], await moduleOf(name, path), SCRIPT);
    }
  };
  for (const name of await readdir(compiled))
    if (name.endsWith('.js')) await add(`/${name}`, join(compiled, name), SCRIPT);
  await add('/style.css', join(sources, 'style.css'), STYLE);
  await add('/lib/uplot.css', require.resolve('uplot/dist/uPlot.min.css'), STYLE);

  const importMap = JSON.stringify({ imports });
  const hash = createHash('sha256').update(importMap).digest('base64');
  const template = await readFile(join(sources, 'index.html'), 'utf8');
  const html = template.replace('<!-- import map -->', `<script type="importmap">${importMap}</script>`);
  const page = (nonce: string): { html: string; policy: string } => ({
    html: html.replace('STYLE_NONCE', nonce),
    policy: [
      ...["default-src 'none'", `script-src 'self' 'sha256-${hash}'`, `style-src 'self' 'nonce-${nonce}'`],
      ...["connect-src 'self'", 'img-src data:', "base-uri 'none'", "form-action 'none'", "frame-ancestors 'none'"],
    ].join('; '),
  });
  return { files, page };
}
