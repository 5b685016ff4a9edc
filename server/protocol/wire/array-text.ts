/** Parses the text form of a one-dimensional PostgreSQL array. Returns undefined for any other text. */
export function parseArray(text: string): (string | null)[] | undefined {
  if (!text.startsWith('{') || text.startsWith('{{')) return undefined;
  const elements: (string | null)[] = [];
  for (let at = 1; at < text.length - 1; at++) {
    const quoted = text[at] === '"';
    const start = quoted ? ++at : at;
    while (at < text.length - 1 && text[at] !== (quoted ? '"' : ',')) at += text[at] === '\\' ? 2 : 1;
    const element = text.slice(start, quoted ? at++ : at);
    elements.push(quoted ? element.replaceAll(/\\(.)/gs, '$1') : element === 'NULL' ? null : element);
  }
  return elements;
}
