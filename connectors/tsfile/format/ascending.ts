/** Returns true if `count` times, each given as its low and high word, strictly ascend. */
export function ascends(words: Int32Array, count: number): boolean {
  for (let at = 2; at < 2 * count; at += 2) {
    const high = words[at + 1];
    if (high === words[at - 1] ? words[at] >>> 0 <= words[at - 2] >>> 0 : high < words[at - 1]) return false;
  }
  return true;
}
