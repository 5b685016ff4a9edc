import type { PatternPart } from './expression.ts';

const ANY = -1;
const ONE = -2;

export type BytesTest = (bytes: Uint8Array, start: number, end: number) => boolean;

/**
 * Compiles a LIKE pattern for UTF-8 bytes. The matcher backtracks only to the latest `%`, so no pattern takes
 * exponential time.
 */
export function compileLike(pattern: readonly PatternPart[]): BytesTest {
  const steps = pattern.flatMap((part) =>
    part.kind === 'text' ? [...Buffer.from(part.text)] : [part.kind === 'any' ? ANY : ONE],
  );
  return (bytes, start, end) => {
    let at = start;
    let step = 0;
    let retryStep = -1;
    let retryAt = start;
    while (at < end) {
      if (steps[step] === ANY) {
        retryStep = ++step;
        if (step === steps.length) return true;
        retryAt = at;
      } else if (steps[step] === ONE) {
        at = nextCharacter(bytes, at, end);
        step++;
      } else if (steps[step] === bytes[at]) {
        at++;
        step++;
      } else if (retryStep >= 0) {
        retryAt = nextCharacter(bytes, retryAt, end);
        at = retryAt;
        step = retryStep;
      } else {
        return false;
      }
    }
    while (steps[step] === ANY) step++;
    return step === steps.length;
  };
}

function nextCharacter(bytes: Uint8Array, at: number, end: number): number {
  let next = at + 1;
  while (next < end && (bytes[next] & 0xc0) === 0x80) next++;
  return next;
}
