import fc from 'fast-check';

/** A longer run takes a factor, as in `TSGATE_TEST_FUZZ_FACTOR=100`. */
export const FUZZ_FACTOR = Number(process.env.TSGATE_TEST_FUZZ_FACTOR ?? 1);

export const PIECES = [
  ...`'"\`\\();,.=$% \n😀`,
  '/*',
  '*/',
  '--',
  '$$',
  '$9',
  '\\u',
  '__proto__',
  ' using ',
  ' insert into ',
];

const mutation = fc.record({ at: fc.nat(), cut: fc.nat(6), piece: fc.constantFrom('', ...PIECES) });
export const mutationsOf = (seeds: string[]) =>
  fc.tuple(fc.constantFrom(...seeds), fc.array(mutation, { minLength: 1, maxLength: 4 })).map(([seed, mutations]) => {
    const characters = [...seed];
    for (const { at, cut, piece } of mutations) characters.splice(at % (characters.length + 1), cut >> 1, piece);
    return characters.join('');
  });
