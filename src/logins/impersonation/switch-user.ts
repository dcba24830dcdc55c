import {
  AccessDeniedException,
  ConfigurationError,
  FactorRequiredException,
  SecurityException,
  withFacts,
} from '../../core/index.js';
import {
  accountLabel,
  type ChainBuilder,
  factsOf,
  isScript,
  log,
  type LoginMechanism,
  type PluginEndpoint,
  publishChange,
  type SecurityConfigurer,
} from '../../plugin/index.js';
import { Checks, TargetRefusedException } from './checks.js';
import { PATHS, readOptions, type Settings, type SwitchUserOptions } from './options.js';
import { sendExitPage, sendStartPage } from './pages.js';

/**
 * Lets those whom `access` admits act as another user for a limited time, by
 * `POST /login/impersonate`, and come back by `POST /logout/impersonate`.
 */
export function switchUser(options: SwitchUserOptions): SecurityConfigurer {
  const settings = readOptions(options);
  return {
    configure(chain) {
      if (chain.sessions.creationPolicy === 'stateless') {
        throw new ConfigurationError(
          'switchUser needs sessions. Apply it to a chain that is not stateless.',
        );
      }
      const checks = new Checks(chain, settings);
      chain.addEndpoint(statusPage(chain, settings, checks));
      chain.addLoginMechanism(start(chain, settings, checks));
      chain.addLoginMechanism(exit(chain, settings, checks));
    },
  };
}

function start({ routePrefix }: ChainBuilder, settings: Settings, checks: Checks): LoginMechanism {
  const { lifetimeSeconds, targetUrl } = settings;
  return {
    name: 'impersonation',
    lasts: 'session',
    endpoints: [{ method: 'POST', path: routePrefix + PATHS.start }],
    // There is no secret to guess, and the target's own count of failures must not be touched.
    throttle: false,
    async authenticate(context) {
      const actor = checks.actorOf(context);
      const username = context.field('username')?.trim() ?? '';
      try {
        await checks.checkActor(context, actor);
        const target = await checks.targetFor(context, actor, username);
        const authentication = withFacts(target, {
          actor: { name: actor.name, until: Date.now() + lifetimeSeconds * 1000 },
          tenant: factsOf(actor).tenant,
        });
        return { authentication, wantedPage: targetUrl };
      } catch (error) {
        const isRefusal = error instanceof SecurityException && error.status < 500;
        if (!isRefusal || error instanceof FactorRequiredException) throw error;
        publishChange('impersonation', { change: 'refused', actor: actor.name, target: username });
        if (!(error instanceof TargetRefusedException)) throw error;
        log('info', `An impersonation was refused: ${error.message}.`);
        if (isScript(context)) throw error;
        await sendStartPage(routePrefix, lifetimeSeconds, username);
        return undefined;
      }
    },
  };
}

function exit(
  { routePrefix }: ChainBuilder,
  { exitUrl }: Settings,
  checks: Checks,
): LoginMechanism {
  return {
    name: 'impersonation-exit',
    lasts: 'session',
    endpoints: [{ method: 'POST', path: routePrefix + PATHS.exit }],
    throttle: false,
    // An actor who cannot come back must not stay on as the target.
    failureSignsOut: true,
    async authenticate({ actorLogin }) {
      if (!actorLogin) throw new AccessDeniedException('Nobody is being impersonated');
      await checks.checkAccount(actorLogin);
      return { authentication: actorLogin, wantedPage: exitUrl };
    },
  };
}

function statusPage(
  { routePrefix }: ChainBuilder,
  settings: Settings,
  checks: Checks,
): PluginEndpoint {
  return {
    name: 'impersonation-page',
    method: 'GET',
    path: PATHS.start,
    access: 'anyone',
    async handle(context) {
      const { authentication: user, wantsJson, response } = context;
      const actor = user?.facts?.actor;
      if (user && actor) {
        const own = context.actorLogin ? accountLabel(context.actorLogin) : actor.name;
        if (!wantsJson) return sendExitPage(routePrefix, own, accountLabel(user));
        const until = actor.until === undefined ? undefined : new Date(actor.until);
        return response.send(200, {
          impersonation: { actor: actor.name, target: user.name, until },
        });
      }
      await checks.checkActor(context, checks.actorOf(context));
      if (wantsJson) response.send(200, { impersonation: null });
      else await sendStartPage(routePrefix, settings.lifetimeSeconds);
    },
  };
}
