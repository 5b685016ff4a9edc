/** Chooses the columns that name a device, from a sample of the rows. */
import type { Cell, InputColumn } from './input.ts';

/** Matches the name of a column that is likely to identify something. An integer column is a tag only with such a name. */
const IDENTIFIER =
  /(^|_)(id|no|nr|number|name|tag|tagname|device|sensor|meter|host|hostname|station|site|unit|channel|serial)$/;

/**
 * In a sample of fewer rows than this, a column that is named like an identifier may become a tag even if its values
 * seldom repeat.
 */
const SMALL_SAMPLE = 100;

/**
 * Takes as few of the text and identifier columns as tell the rows of one time apart, and then adds those that are constant
 * within each device. With the columns site, meter and status, `meter` tells the rows apart and `site` is constant for a
 * meter, so both are tags. `status` changes over time, so it stays a field.
 */
export function chooseTags(
  columns: readonly InputColumn[],
  time: number,
  sample: readonly (readonly Cell[])[],
): number[] {
  const distinct = (indexes: readonly number[]): number =>
    new Set(sample.map((row) => indexes.map((index) => (row[index] === null ? '' : `=${row[index]}`)).join('\0'))).size;
  const isNamed = (index: number): boolean => IDENTIFIER.test(columns[index].name);
  const candidates = [...columns.keys()].filter((index) => {
    const { type = '' } = columns[index];
    // A column whose values never repeat, such as a row number or a comment, is no candidate for a tag unless it is
    // text and named like an identifier. It would make every row a device of its own, and so hide duplicate rows.
    const repeats = distinct([index]) < sample.length || (isNamed(index) && type === 'text');
    return repeats && (/^(text|uuid)$/.test(type) || (/int/.test(type) && isNamed(index)));
  });
  const keys = distinct([time, ...candidates]);
  let needed = candidates;
  // The columns that are least like an identifier are dropped first.
  for (const index of candidates.toReversed().sort((a, b) => Number(isNamed(a)) - Number(isNamed(b)))) {
    const others = needed.filter((other) => other !== index);
    const standsAlone =
      isNamed(index) &&
      !others.some(isNamed) &&
      (sample.length < SMALL_SAMPLE || 2 * distinct([index]) <= sample.length);
    if (!standsAlone && distinct([time, ...others]) === keys) needed = others;
  }
  const devices = distinct(needed);
  const hasValues = (index: number): boolean => sample.some((row) => row[index] !== null);
  return candidates.filter(
    (index) => needed.includes(index) || (hasValues(index) && distinct([...needed, index]) === devices),
  );
}
