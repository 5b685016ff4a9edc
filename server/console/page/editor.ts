/** The SQL editor: CodeMirror with PostgreSQL's keywords, and completion of table and column names. */
import { autocompletion } from '@codemirror/autocomplete';
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { PostgreSQL, sql } from '@codemirror/lang-sql';
import { defaultHighlightStyle, syntaxHighlighting } from '@codemirror/language';
import { Compartment } from '@codemirror/state';
import { EditorView, keymap, placeholder } from '@codemirror/view';
import type { TableInfo } from './tables.ts';

/**
 * Replaces the selected text with what the user has typed. Left to itself, Chrome would do that by adding inline
 * styles, which the page's content security policy forbids.
 */
function typeOverSelection({ inputType, data }: InputEvent, view: EditorView): boolean {
  if (inputType !== 'insertText' || data === null || view.state.selection.main.empty) return false;
  view.dispatch(view.state.replaceSelection(data), { userEvent: 'input.type' });
  return true;
}

export class Editor {
  readonly #view: EditorView;
  readonly #language = new Compartment();

  constructor(parent: HTMLElement, run: () => void) {
    const runKey = {
      key: 'Mod-Enter',
      run: (): boolean => {
        run();
        return true;
      },
    };
    const extensions = [
      EditorView.cspNonce.of(document.querySelector<HTMLMetaElement>('meta[name=style-nonce]')?.content ?? ''),
      EditorView.contentAttributes.of({ 'aria-label': 'SQL' }),
      EditorView.domEventHandlers({ beforeinput: typeOverSelection }),
      EditorView.lineWrapping,
      keymap.of([runKey, ...defaultKeymap, ...historyKeymap]),
      history(),
      autocompletion(),
      syntaxHighlighting(defaultHighlightStyle),
      placeholder('Click a table to draw it, or type SQL and press Ctrl+Enter.'),
      this.#language.of(sql({ dialect: PostgreSQL })),
    ];
    this.#view = new EditorView({ parent, extensions });
  }

  /** Returns the selected text, or all of it if nothing is selected. */
  textToRun(): string {
    const { state } = this.#view;
    return state.sliceDoc(state.selection.main.from, state.selection.main.to) || state.doc.toString();
  }

  /** Replaces the text. Undo brings back what the reader had typed. */
  show(text: string): void {
    this.#view.dispatch({
      changes: { from: 0, to: this.#view.state.doc.length, insert: text },
      selection: { anchor: 0 },
    });
  }

  complete(tables: readonly TableInfo[]): void {
    const plain = tables.filter((table) => /^[a-z_][\w.]*$/.test(table.sql));
    const schema = Object.fromEntries(plain.map((table) => [table.sql, table.columns.map(({ name }) => name)]));
    this.#view.dispatch({ effects: this.#language.reconfigure(sql({ dialect: PostgreSQL, schema })) });
  }
}
