/**
 * Merges pages that overlap in time, by the rule `merge` of `columnar/merge-columns.ts`. Late data mostly arrives in
 * bursts, so an input is placed as segments of adjacent rows, which are copied whole:
 *
 *   input times 1 2 3 7 8, union 1 2 3 5 7 8   =>   segments (3 rows at position 0) and (2 rows at position 4)
 */
import { at, copyExactly, put } from './arrays';

/**
 * Counts how many of `count` ascending times are less than `bound`. The caller guarantees that the first time is less.
 */
function countLess(times: usize, count: i32, bound: i64): i32 {
  let found = 1;
  while (found + 16 <= count && at<i64>(times, found + 15) < bound) found += 16;
  while (found < count && at<i64>(times, found) < bound) found++;
  return found;
}

/** Writes the sorted union of two ascending lists of times to `out`, and returns its length. */
export function uniteTimes(a: usize, aCount: i32, b: usize, bCount: i32, out: usize): i32 {
  let to = out;
  while (aCount > 0 && bCount > 0) {
    const aTime = load<i64>(a);
    const bTime = load<i64>(b);
    let taken = 1;
    if (aTime === bTime) {
      store<i64>(to, aTime);
    } else {
      taken = aTime < bTime ? countLess(a, aCount, bTime) : countLess(b, bCount, aTime);
      copyExactly(to, aTime < bTime ? a : b, 8 * taken);
    }
    to += 8 * taken;
    if (aTime <= bTime) {
      a += 8 * taken;
      aCount -= taken;
    }
    if (bTime <= aTime) {
      b += 8 * taken;
      bCount -= taken;
    }
  }
  copyExactly(to, aCount > 0 ? a : b, 8 * (aCount + bCount));
  return <i32>((to - out) >> 3) + aCount + bCount;
}

/**
 * Finds the segments of an input whose times all occur in `union`. It writes a position and a length for each segment, and
 * returns their number.
 */
export function placeTimes(union: usize, unionCount: i32, times: usize, count: i32, segments: usize): i32 {
  let found = 0;
  for (let row = 0, place = 0; row < count && place < unionCount; found++) {
    const time = at<i64>(times, row);
    if (at<i64>(union, place) < time) place += countLess(union + 8 * place, unionCount - place, time);
    // The input's times are a subset of the merged times, and both ascend strictly. So if the two lists are equal now
    // and also 15 rows ahead, they are equal in between, and 16 rows can be matched with one comparison.
    const most = min(count - row, unionCount - place);
    let length = min(1, most);
    while (length + 16 <= most && at<i64>(times, row + length + 15) === at<i64>(union, place + length + 15))
      length += 16;
    while (length < most && at<i64>(times, row + length) === at<i64>(union, place + length)) length++;
    put<i32>(segments, 2 * found, place);
    put<i32>(segments, 2 * found + 1, length);
    row += length;
    place += length;
  }
  return found;
}

/**
 * Copies the values of one overlapping page to their positions among the merged rows. If `overwrites` is set, an older
 * page has been copied already, and a NULL in this page leaves the older value in place.
 */
export function copySegments(
  width: i32,
  values: usize,
  valid: usize,
  segments: usize,
  count: i32,
  overwrites: bool,
  out: usize,
  outValid: usize,
): void {
  for (let n = 0, row = 0; n < count; n++) {
    const place = at<i32>(segments, 2 * n);
    const length = at<i32>(segments, 2 * n + 1);
    if (valid !== 0 && overwrites) {
      for (let i = 0; i < length; i++) {
        if (at<u8>(valid, row + i) === 0) continue;
        put<u8>(outValid, place + i, 1);
        if (width === 8) put<u64>(out, place + i, at<u64>(values, row + i));
        else if (width === 4) put<u32>(out, place + i, at<u32>(values, row + i));
        else put<u8>(out, place + i, at<u8>(values, row + i));
      }
    } else {
      copyExactly(out + place * width, values + row * width, length * width);
      if (valid !== 0) copyExactly(outValid + place, valid + row, length);
      else if (length === 1) put<u8>(outValid, place, 1);
      else memory.fill(outValid + place, 1, length);
    }
    row += length;
  }
}
