import { ConfigurationError } from '../../core/exceptions.js';
import { isFactorKind } from '../../core/identity/codec.js';
import { checkOptions, functionOption, synchronousFunction } from '../../core/options.js';
import { withoutParameter } from '../matching/endpoint-path.js';
import type { LoginMechanism } from './mechanism.js';
import { fieldName, isLocalTarget, pathOption, urlOption } from './names.js';

const HOOKS = ['appliesTo', 'username', 'onSuccess', 'onFailure', 'isStillValid'] as const;
const FIELDS = [
  ...['name', 'position', 'lasts', 'endpoints', 'onlyIfUnknown', 'factor', 'challengePage'],
  ...['loginPage', 'maxBodyBytes', 'throttle', 'authenticate', 'failureSignsOut', 'failureMessage'],
  ...HOOKS,
];

/** Refuses, at start-up, a mechanism that could not work as its author means it to. */
export function checkMechanism(mechanism: LoginMechanism): void {
  if (typeof mechanism?.name !== 'string' || typeof mechanism.authenticate !== 'function') {
    throw new ConfigurationError('A login mechanism is an object with a name and authenticate().');
  }
  const { name, lasts, endpoints, factor } = mechanism;
  const fail = (fix: string): never => {
    throw new ConfigurationError(`The login mechanism "${name}" ${fix}.`);
  };
  // An instance of a class may have fields of its own.
  if (Object.getPrototypeOf(mechanism) === Object.prototype) {
    checkOptions(`The login mechanism "${name}"`, mechanism, FIELDS);
  }
  const hooks = mechanism as Record<(typeof HOOKS)[number], unknown>;
  for (const hook of HOOKS) functionOption(`${name}'s ${hook}`, hooks[hook]);
  if (lasts !== 'session' && lasts !== 'request') fail("needs lasts: 'session' or 'request'");
  if ((endpoints === undefined) === (hooks.appliesTo === undefined)) {
    fail(
      'needs either endpoints, such as [{ method: "POST", path: "/login/code" }], or appliesTo()',
    );
  }
  if (hooks.appliesTo) synchronousFunction(`${name}'s appliesTo`, hooks.appliesTo);
  if (hooks.username) synchronousFunction(`${name}'s username`, hooks.username);
  if (hooks.onSuccess && !endpoints) fail('has no endpoints, so onSuccess would never run');
  if (endpoints && lasts === 'request' && !hooks.onSuccess) {
    fail("would forget each login at once. Use lasts: 'session', or answer it in onSuccess");
  }
  if (factor !== undefined && !isFactorKind(factor)) fail("needs a factor such as 'sms-code'");
  for (const { method, path, crossSiteFields } of endpoints ?? []) {
    if (method !== 'GET' && method !== 'POST') fail('can have only GET and POST endpoints');
    const stem = typeof path === 'string' ? withoutParameter(path) : null;
    pathOption(`${name}'s endpoint`, stem, '/login/code');
    if (crossSiteFields === undefined) continue;
    if (method !== 'POST' || !Array.isArray(crossSiteFields)) {
      fail("can have crossSiteFields only on a POST, as a list such as ['code', 'state']");
    }
    for (const field of crossSiteFields) fieldName(`${name}'s field`, field ?? null, 'code');
  }
  pathOption(`${name}'s challengePage`, mechanism.challengePage, '/login/code');
  checkSlot(mechanism, fail);
}

function checkSlot(
  { name, loginPage = {}, endpoints = [] }: LoginMechanism,
  fail: (fix: string) => never,
): void {
  checkOptions(`${name}'s loginPage`, loginPage, [
    ...['forms', 'links', 'script', 'rememberMeField', 'path', 'firstStep'],
    ...['defaultSuccessUrl', 'alwaysUseDefaultSuccessUrl', 'failureUrl'],
  ]);
  pathOption(`${name}'s script`, loginPage.script, '/login/code.js');
  pathOption(`${name}'s firstStep`, loginPage.firstStep, '/login/code');
  pathOption('loginPage', loginPage.path, '/login');
  urlOption('defaultSuccessUrl', loginPage.defaultSuccessUrl);
  urlOption('failureUrl', loginPage.failureUrl);
  for (const { action, fields } of loginPage.forms ?? []) {
    if (!endpoints.some(({ method, path }) => method === 'POST' && path === action)) {
      fail(`has a form that posts to ${action}. Add that to its endpoints`);
    }
    for (const field of fields) fieldName(`${name}'s field`, field.name ?? null, 'code');
  }
  if (loginPage.links?.some(({ href }) => !isLocalTarget(href))) {
    fail('must link to paths of this site, such as /login/company');
  }
}
