/** Builds the page's elements. Strings only ever become text nodes, so no name or value is read as HTML. */
import type { Report } from '../api.ts';

export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

export function element<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  className: string,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[K] {
  const made = document.createElement(tag);
  if (className !== '') made.className = className;
  made.append(...children);
  return made;
}

export function reportElement({ severity, code, message, detail, hint }: Report): HTMLElement {
  const failed = severity === 'ERROR' || severity === 'FATAL';
  const lines = [`${severity}${failed ? ` ${code}` : ''}: ${message}`, detail, hint].filter(Boolean);
  return element('div', failed ? 'report error' : 'report', lines.join('\n'));
}

/** Fills a container with a checkbox for each item. A click adds its item to `chosen` or removes it, and calls `changed`. */
export function showChoices<T>(
  container: HTMLElement,
  items: readonly T[],
  label: (item: T) => string,
  chosen: Set<T>,
  changed: () => void,
): void {
  const choices = items.map((item) => {
    const box = Object.assign(element('input', ''), { type: 'checkbox', checked: chosen.has(item) });
    box.onchange = (): void => {
      if (box.checked) chosen.add(item);
      else chosen.delete(item);
      changed();
    };
    return element('label', '', box, ` ${label(item)}`);
  });
  container.replaceChildren(...choices);
}
