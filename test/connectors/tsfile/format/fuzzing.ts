/**
 * Applies seeded mutations to valid input. Each result must either be read, or be rejected with one of the reader's own
 * errors. TSGATE_FUZZ_SCALE multiplies the number of rounds, and TSGATE_FUZZ_SEED changes the seed.
 */
import { TsFileError } from '../../../../connectors/tsfile/format/index.ts';
import { examineFile } from '../../../../connectors/tsfile/inspect/examine.ts';
import { openTsFile } from '../../../../connectors/tsfile/library.ts';

export const SCALE = Number(process.env.TSGATE_FUZZ_SCALE ?? 1);
export const SEED = Number(process.env.TSGATE_FUZZ_SEED ?? 1);
const EDGES = [
  [0],
  [1],
  [0x7f],
  [0x80],
  [0xff],
  [0xff, 0xff, 0xff, 0xff, 0x07],
  [0x7f, 0xff, 0xff, 0xff],
  [0x80, 0, 0, 0],
  [0, 0xff, 0xff, 0xff],
];

export const FUZZ_TIMEOUT = 60_000 * SCALE;

/** Returns a seeded generator of random integers below a given bound. */
function generator(seed: number) {
  let state = Math.imul(seed, 0x9e3779b1) ^ Math.imul(SEED, 0x85ebca6b);
  return (bound: number) => {
    state = (state + 0x6d2b79f5) | 0;
    const mixed = Math.imul(state ^ (state >>> 15), state | 1);
    return (Math.imul(mixed ^ (mixed >>> 13), 0x2c1b3c6d) >>> 4) % bound;
  };
}

function mutateOnce(input: Buffer, below): Buffer {
  if (input.length === 0) return input;
  // Half of the mutations are made near the ends of the input, where headers and footers are.
  const near = below(Math.min(input.length, 300));
  const at = [near, input.length - 1 - near][below(4)] ?? below(input.length);
  const length = Math.min(1 + below(24), input.length - at);
  switch (below(9)) {
    case 0:
      return input.subarray(0, at);
    case 1:
      return Buffer.concat([input.subarray(0, at), input.subarray(at + length)]);
    case 2:
      return Buffer.concat([input.subarray(0, at + length), input.subarray(at)]);
    case 3:
      return input.copyWithin(below(input.length), at, at + length);
    case 4:
      input[at] += below(5) - 2;
      return input;
    case 5:
    case 6:
      Buffer.from(EDGES[below(EDGES.length)]).copy(input, at);
      return input;
    default:
      input[at] ^= 1 << below(8);
      return input;
  }
}

/**
 * Runs `read` on mutations of the input, and returns the fraction rejected with an error that `expected` accepts. Any
 * other error is rethrown.
 */
export async function fuzz(
  sound: Uint8Array,
  rounds: number,
  read,
  expected = (error) => error instanceof TsFileError,
) {
  let refused = 0;
  for (let round = 0; round < rounds * SCALE; round++) {
    const below = generator(round * 7919 + sound.length);
    let mutant = Buffer.from(sound);
    for (let left = 1 + below(3); left > 0; left--) mutant = mutateOnce(mutant, below);
    try {
      await read(mutant);
    } catch (cause) {
      if (!expected(cause)) throw new Error(`round ${round} of seed ${SEED} crashed`, { cause });
      refused++;
    }
  }
  return refused / (rounds * SCALE);
}

/** Reads a file both as `tsgate inspect` does and as the library does, and fails on any read outside the file. */
export async function readFully(content: Buffer) {
  let budget = 1000 * (content.length + 1000);
  const source = {
    size: content.length,
    async read(offset: number, length: number) {
      budget -= length + 1;
      if (!(offset >= 0 && length >= 0 && offset + length <= content.length)) throw new Error('read outside the file');
      if (budget < 0) throw new Error('the reads do not end');
      return content.subarray(offset, offset + length);
    },
  };
  await examineFile(source, 'mutant', undefined);
  for await (const { times } of (await openTsFile(source)).batches()) {
    if (times.some((time, i) => i > 0 && time <= times[i - 1])) throw new Error('the times do not ascend');
  }
}
