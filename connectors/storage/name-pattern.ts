// Matches one file name against a wildcard pattern. Regular expressions are avoided because patterns come from database
// users, and a few dozen stars in a backtracking matcher would stall every connection.

/** One element of a wildcard pattern: `*`, or a predicate on a single character. */
export type Token = '*' | ((character: string) => boolean);

export function tokenize(text: string): Token[] {
  const characters = [...text];
  const tokens: Token[] = [];
  for (let at = 0; at < characters.length; at++) {
    const character = characters[at];
    const negated = characters[at + 1] === '^' || characters[at + 1] === '!';
    const first = at + (negated ? 2 : 1);
    const end = character === '[' ? characters.indexOf(']', first + 1) : -1;
    if (character === '*') tokens.push('*');
    else if (character === '?') tokens.push(() => true);
    else if (end > 0) {
      const members = characters.slice(first, end);
      tokens.push((given) => inClass(members, given) !== negated);
      at = end;
    } else {
      const literal = character === '\\' && at + 1 < characters.length ? characters[++at] : character;
      tokens.push((given) => given === literal);
    }
  }
  return tokens;
}

function inClass(members: readonly string[], character: string): boolean {
  for (let at = 0; at < members.length; at++) {
    const low = members[at];
    if (members[at + 1] === '-' && at + 2 < members.length) at += 2;
    if (low <= character && character <= members[at]) return true;
  }
  return false;
}

/**
 * Tests a name against a wildcard pattern. After a mismatch only the most recent `*` is extended, so the time is at
 * most the pattern's length times the name's length.
 */
export function matches(tokens: readonly Token[], characters: readonly string[]): boolean {
  let next = 0;
  let afterStar = -1;
  let starEnd = 0;
  for (let at = 0; at < characters.length; ) {
    const token = tokens[next];
    if (token === '*') {
      afterStar = ++next;
      starEnd = at;
    } else if (token?.(characters[at])) {
      next++;
      at++;
    } else if (afterStar >= 0) {
      next = afterStar;
      at = ++starEnd;
    } else return false;
  }
  while (tokens[next] === '*') next++;
  return next === tokens.length;
}
