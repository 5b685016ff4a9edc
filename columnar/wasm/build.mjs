/**
 * Compiles each `assembly/index.ts`, which is AssemblyScript, to a `wasm-code.ts` beside its folder. That file is kept in
 * the repository, so that building the project takes only `tsc`; a test checks that it is current.
 */
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import asc from 'assemblyscript/asc';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
/**
 * The modules are built without SIMD, because the loops gain little from it and some virtual machines do not support
 * it.
 */
const FLAGS = ['-O3', '--runtime', 'stub', '--noAssert', '--initialMemory', '1', '--use', 'abort='];

async function compile(entry) {
  let code;
  const writeFile = (_name, contents) => {
    code = Buffer.from(contents);
  };
  const { error, stderr } = await asc.main([entry, '--baseDir', ROOT, '--outFile', 'a.wasm', ...FLAGS], { writeFile });
  if (error) throw new Error(`could not compile ${entry}:\n${stderr}`);
  return `// Made from assembly/ by \`npm run build:wasm\`.\nexport const WASM_CODE: string =\n  '${code.toString('base64')}';\n`;
}

/** Compiles every module, and returns the contents of each `wasm-code.ts` by its path. */
export async function compileAll() {
  const made = new Map();
  for (const top of ['columnar', 'connectors', 'server']) {
    for (const name of readdirSync(join(ROOT, top), { recursive: true })) {
      if (!name.endsWith(join('assembly', 'index.ts'))) continue;
      made.set(join(ROOT, top, name, '../../wasm-code.ts'), await compile(join(top, name)));
    }
  }
  return made;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [path, text] of await compileAll()) writeFileSync(path, text);
}
