import { ConfigurationError } from '../../core/exceptions.js';
import { checkOptions, synchronousFunction, textOption } from '../../core/options.js';
import { urlOption } from '../login/names.js';

/** A line at the top of a page. An `alert` is a failure. */
export interface Notice {
  readonly text: string;
  readonly role: 'alert' | 'status';
}

/** A generated page, as `PageOptions.render` gets it. All but `content` is plain text: escape it. */
export interface GeneratedPage {
  /** Which page it is: `login`, `logout`, `refusal`, or one of a plug-in's. */
  readonly name: string;
  readonly status: number;
  /** Such as `en`. */
  readonly language: string;
  readonly title: string;
  readonly notice: Notice | undefined;
  /** The page's forms and links as HTML, with their hidden fields. */
  readonly content: string;
  /** What the content was made from, for a page with markup of its own. */
  readonly data: Readonly<Record<string, unknown>>;
}

/** The look of every page that a chain generates. */
export interface PageOptions {
  /** The site's name, shown above each page and in its title. */
  readonly title?: string;
  /** The path or URL of an image, shown beside that. */
  readonly logo?: string;
  /** The path or URL of a stylesheet, loaded after the built-in one. */
  readonly stylesheet?: string;
  /** Gives a whole HTML document in place of a page, or undefined to keep the generated one. */
  readonly render?: (page: GeneratedPage) => string | undefined;
}

/** Reads the `pages` option. */
export function pageOptions(options: PageOptions = {}): PageOptions {
  checkOptions('pages', options, ['title', 'logo', 'stylesheet', 'render']);
  const { render } = options;
  return {
    title: textOption('pages.title', options.title),
    logo: assetOption('pages.logo', options.logo),
    stylesheet: assetOption('pages.stylesheet', options.stylesheet),
    render: render === undefined ? undefined : synchronousFunction('pages.render', render),
  };
}

/** Its path becomes a rule and its origin part of a policy, so neither may hold a wildcard. */
function assetOption(name: string, value: string | undefined): string | undefined {
  const url = urlOption(name, value);
  if (url === undefined || /^(?:https?:\/\/[\w.:-]+)?\/[\w./~@-]*(?:\?\S*)?$/.test(url)) return url;
  throw new ConfigurationError(`${name} must be a plain path or URL, such as /static/logo.svg.`);
}
