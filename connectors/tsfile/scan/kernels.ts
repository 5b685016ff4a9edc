/** Loads the WebAssembly module that is compiled from `assembly/`, where each function is described. */
import { WASM_CODE, WASM_SIMD_CODE } from './wasm-code.ts';

/** Declares the parts of the WebAssembly API that are used here, because Node's type definitions omit them. */
declare const WebAssembly: {
  validate(code: Uint8Array): boolean;
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object) => { exports: unknown };
};

type KernelName =
  | ('fillInts' | 'gather')
  | ('bothValid' | 'combine' | 'transform')
  | ('openPage' | 'decodeTimes' | 'decodeValues')
  | ('countBefore' | 'selectListed' | 'selectLongRange' | 'selectMarked' | 'selectOthers' | 'selectRange')
  | ('copySegments' | 'placeTimes' | 'uniteTimes')
  | ('groupsOfRows' | 'lastRows' | 'readKeys' | 'refine' | 'refineByTime' | 'rehash')
  | ('addFloats' | 'addIntegers' | 'printSums' | 'readStates' | 'reduce');

/** A kernel takes arrays as addresses, 64-bit integers as bigints, and flags as 0 or 1. */
export type Kernels = Readonly<Record<KernelName, (...operands: (number | bigint)[]) => number>> & {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): number };
};

export type Build = 'simd' | 'scalar';

const CODE: Readonly<Record<Build, string>> = { simd: WASM_SIMD_CODE, scalar: WASM_CODE };
const modules: Partial<Record<Build, object>> = {};
let supported: Build | undefined;

/** The SIMD build if the processor can run it, which some virtual machines cannot. */
function bestBuild(): Build {
  supported ??= WebAssembly.validate(Buffer.from(CODE.simd, 'base64')) ? 'simd' : 'scalar';
  return supported;
}

export function newKernels(build = bestBuild()): Kernels {
  modules[build] ??= new WebAssembly.Module(Buffer.from(CODE[build], 'base64'));
  return new WebAssembly.Instance(modules[build]).exports as Kernels;
}
