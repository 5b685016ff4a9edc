import type { Rewritten } from './types.ts';

/** A part of a statement's text, as indexes into the JavaScript string. `end` is exclusive. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/**
 * Part of a replacement: new text, or a span to copy from the original. An error inside a copied span is reported at
 * its original position.
 */
export type Piece = string | Span;

/**
 * Replaces a span of the original text, or inserts text if the span is empty. An error inside new text is reported at
 * the span's start.
 */
export interface Edit extends Span {
  readonly text: string | readonly Piece[];
}

interface Segment {
  /**
   * The index at which the segment starts in the rewritten text. `origin` is the corresponding index in the original.
   */
  readonly start: number;
  readonly origin: number;
  readonly copied: boolean;
}

/**
 * Applies edits to a text. They may come in any order, but must not overlap. Insertions at the same index keep their
 * order.
 */
export function applyEdits(original: string, edits: readonly Edit[]): Rewritten {
  const segments: Segment[] = [];
  let sql = '';
  const append = (piece: Piece, anchor: number): void => {
    const copied = typeof piece !== 'string';
    const text = copied ? original.slice(piece.start, piece.end) : piece;
    if (text === '') return;
    segments.push({ start: sql.length, origin: copied ? piece.start : anchor, copied });
    sql += text;
  };

  let done = 0;
  for (const edit of edits.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    if (edit.start < done) throw new Error(`two edits of a statement overlap at index ${edit.start}`);
    append({ start: done, end: edit.start }, done);
    for (const piece of typeof edit.text === 'string' ? [edit.text] : edit.text) append(piece, edit.start);
    done = edit.end;
  }
  append({ start: done, end: original.length }, done);

  const originalPosition = (position: number): number | undefined => {
    const index = indexAt(sql, position);
    if (index >= sql.length) return positionAt(original, original.length);
    const segment = segments.findLast(({ start }) => start <= index);
    return segment && positionAt(original, segment.origin + (segment.copied ? index - segment.start : 0));
  };
  return { sql, originalPosition };
}

/**
 * Converts a JavaScript string index to an error position as PostgreSQL reports it, which counts code points from 1.
 */
export function positionAt(text: string, index: number): number {
  let position = 1;
  for (let at = 0; at < index; at += unitsAt(text, at)) position++;
  return position;
}

function indexAt(text: string, position: number): number {
  let index = 0;
  for (let at = 1; at < position && index < text.length; at++) index += unitsAt(text, index);
  return index;
}

function unitsAt(text: string, index: number): number {
  return (text.codePointAt(index) ?? 0) > 0xffff ? 2 : 1;
}
