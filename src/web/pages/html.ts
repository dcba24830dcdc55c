import { escapeHtml } from '../../core/html.js';

/** Markup that is safe to put in a page as it is. Only `html` makes it. */
export class Html {
  readonly #markup: string;

  /** @internal */
  constructor(markup: string) {
    this.#markup = markup;
  }

  toString(): string {
    return this.#markup;
  }
}

/** What may stand in an `html` template. False, null and undefined give nothing. */
export type HtmlValue = Html | string | number | false | null | undefined | readonly HtmlValue[];

/** A template whose text values are escaped. Put each attribute's value in double quotes. */
export function html(strings: TemplateStringsArray, ...values: readonly HtmlValue[]): Html {
  const parts = strings.map(
    (text, index) => (index === 0 ? '' : markupOf(values[index - 1])) + text,
  );
  return new Html(parts.join(''));
}

function markupOf(value: HtmlValue): string {
  if (value === false || value === null || value === undefined) return '';
  if (Array.isArray(value)) return value.map(markupOf).join('');
  return value instanceof Html ? value.toString() : escapeHtml(String(value));
}
