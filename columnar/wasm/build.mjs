/**
 * Compiles each `assembly/index.ts`, which is AssemblyScript, to a `wasm-code.ts` beside its folder. That file is kept in
 * the repository, so that building the project takes only `tsc`; a test checks that it is current.
 */
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import asc from 'assemblyscript/asc';
import binaryen from 'assemblyscript/binaryen';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const FLAGS = ['-O3', '--runtime', 'stub', '--noAssert', '--initialMemory', '1', '--use', 'abort='];
/** V8 does not inline WebAssembly functions, so every function of up to this many nodes is inlined by the compiler. */
const INLINED_SIZE = 120;

function inline(module) {
  binaryen.setAlwaysInlineMaxSize(INLINED_SIZE);
  module.runPasses(['inlining-optimizing']);
}

async function compile(entry, moreFlags) {
  let code;
  const writeFile = (_name, contents) => {
    code = Buffer.from(contents);
  };
  const flags = [entry, '--baseDir', ROOT, '--outFile', 'a.wasm', ...FLAGS, ...moreFlags];
  const { error, stderr } = await asc.main(flags, { writeFile, transforms: [{ afterCompile: inline }] });
  if (error) throw new Error(`could not compile ${entry}:\n${stderr}`);
  return code.toString('base64');
}

/** Some virtual machines lack SIMD, so a module that uses it is built twice, and chooses a build when it is loaded. */
async function sourceOf(entry) {
  const folder = join(ROOT, entry, '..');
  const usesSimd = readdirSync(folder).some((name) => readFileSync(join(folder, name)).includes('ASC_FEATURE_SIMD'));
  const builds = { WASM_CODE: await compile(entry, []) };
  if (usesSimd) builds.WASM_SIMD_CODE = await compile(entry, ['--enable', 'simd']);
  const constants = Object.entries(builds).map(([name, code]) => `export const ${name}: string =\n  '${code}';\n`);
  return `// Made from assembly/ by \`npm run build:wasm\`.\n${constants.join('')}`;
}

/** Compiles every module, and returns the contents of each `wasm-code.ts` by its path. */
export async function compileAll() {
  const made = new Map();
  for (const top of ['columnar', 'connectors', 'server']) {
    for (const name of readdirSync(join(ROOT, top), { recursive: true })) {
      if (!name.endsWith(join('assembly', 'index.ts'))) continue;
      made.set(join(ROOT, top, name, '../../wasm-code.ts'), await sourceOf(join(top, name)));
    }
  }
  return made;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [path, text] of await compileAll()) writeFileSync(path, text);
}
