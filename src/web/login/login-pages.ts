import { ConfigurationError } from '../../core/exceptions.js';
import { type EndpointPaths, endpointPaths } from '../matching/endpoint-path.js';
import type { LoginMechanism, MechanismEndpoint } from './mechanism.js';
import type { LoginForm, LoginLink, LoginPageHelp, LoginPageSlot } from './page-slots.js';

/** The login page and where it leads, from all of a chain's mechanisms. */
export interface LoginPages {
  /** Whether browsers can sign in: the chain then has the page, the redirect to it, and `POST /logout`. */
  readonly enabled: boolean;
  readonly page: string;
  /** False when the application serves `page` itself. */
  readonly generated: boolean;
  readonly forms: readonly LoginForm[];
  readonly links: readonly LoginLink[];
  readonly help: readonly LoginPageHelp[];
  readonly firstStep: string | undefined;
  readonly script: string | undefined;
  readonly rememberMeField: string | undefined;
  readonly defaultSuccessUrl: string;
  readonly alwaysUseDefaultSuccessUrl: boolean;
  readonly failureUrl: string;
  /** The paths whose GET a mechanism answers. */
  readonly endpointPaths: EndpointPaths;
  /** The paths whose POST a mechanism answers. */
  readonly formPaths: EndpointPaths;
  /** Those of them that another site may post to. */
  readonly crossSitePaths: EndpointPaths;
  /** By kind of factor, where a browser gives it. */
  readonly challengePages: ReadonlyMap<string, string>;
}

/** Puts the mechanisms' slots together, and refuses two that answer the same request. */
export function loginPages(
  mechanisms: readonly LoginMechanism[],
  routePrefix: string,
  help: readonly LoginPageHelp[],
): LoginPages {
  checkEndpoints(mechanisms);
  const slots = mechanisms.flatMap(({ loginPage }) => loginPage ?? []);
  const setting = <Name extends keyof LoginPageSlot>(name: Name): LoginPageSlot[Name] | undefined =>
    slots.findLast((slot) => slot[name] !== undefined)?.[name];
  const page = setting('path') ?? `${routePrefix}/login`;
  const endpoints = mechanisms.flatMap((mechanism) => mechanism.endpoints ?? []);
  const pathsOf = (applies: (endpoint: MechanismEndpoint) => boolean): EndpointPaths =>
    endpointPaths(endpoints.filter(applies).map(({ path }) => path));
  const challengePages = new Map<string, string>();
  for (const { factor, challengePage, loginPage } of mechanisms) {
    const path = challengePage ?? (loginPage?.forms?.length ? page : undefined);
    if (factor !== undefined && path !== undefined) challengePages.set(factor, path);
  }
  return {
    enabled: mechanisms.some(({ lasts, endpoints }) => lasts === 'session' && endpoints),
    page,
    generated: setting('path') === undefined,
    forms: slots.flatMap(({ forms = [] }) => forms).map((form) => withHelp(form, help)),
    help,
    links: slots.flatMap(({ links = [] }) => links),
    firstStep: setting('firstStep'),
    script: setting('script'),
    rememberMeField: setting('rememberMeField'),
    defaultSuccessUrl: setting('defaultSuccessUrl') ?? '/',
    alwaysUseDefaultSuccessUrl: setting('alwaysUseDefaultSuccessUrl') ?? false,
    failureUrl: setting('failureUrl') ?? `${page}?error`,
    endpointPaths: pathsOf(({ method }) => method === 'GET'),
    formPaths: pathsOf(({ method }) => method === 'POST'),
    crossSitePaths: pathsOf(({ crossSiteFields }) => crossSiteFields !== undefined),
    challengePages,
  };
}

/** The field of a form that names the user, if it has one. */
export function usernameField({ fields }: LoginForm): string | undefined {
  return fields.find(({ autocomplete = '' }) => /\busername\b/.test(autocomplete))?.name;
}

function withHelp(form: LoginForm, help: readonly LoginPageHelp[]): LoginForm {
  const changes = help.findLast((one) => one.usernameField)?.usernameField;
  if (!changes) return form;
  const name = usernameField(form);
  const fields = form.fields.map((one) => (one.name === name ? { ...one, ...changes } : one));
  return { ...form, fields };
}

function checkEndpoints(mechanisms: readonly LoginMechanism[]): void {
  const taken = new Set<string>();
  for (const { method, path } of mechanisms.flatMap(({ endpoints = [] }) => endpoints)) {
    if (taken.has(`${method} ${path}`)) {
      throw new ConfigurationError(
        `Two providers or mechanisms answer ${method} ${path}. Give each its own key or path.`,
      );
    }
    taken.add(`${method} ${path}`);
  }
}
