import type { Awaitable } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { checkOptions, functionOption } from '../../core/options.js';
import { currentExchange } from '../../web/exchange.js';
import { StateKey } from '../../core/scope.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import { svelteKitPage } from '../../web/matching/host-paths.js';
import type { HostReading } from '../../web/matching/host-readings.js';
import { type Security, toProxy } from '../../web/security.js';
import { FetchLifecycle, toResponse } from '../fetch/fetch-lifecycle.js';
import { refusalOf } from '../refusal.js';
import { handOverCookies, inKitForm } from './answers.js';
import { isPrerendering, type KitEvent, reroutedPath, sourceOf } from './event.js';

/** The part of what SvelteKit gives `handleError` that Wardkeep uses. */
interface ErrorInput {
  readonly error: unknown;
  readonly status: number;
}

/** Options of `secure` for SvelteKit. */
export interface SvelteKitOptions<Input, Shown> {
  /** SvelteKit's `paths.base`, if the application has one. */
  readonly base?: string;
  /** The application's own hook, for all other errors. Default: log them, as SvelteKit does. */
  readonly handleError?: (input: Input) => Shown;
}

/** What `hooks.server.js` exports. */
export interface SvelteKitHooks<Input, Shown> {
  readonly handle: <Event extends KitEvent>(input: {
    readonly event: Event;
    readonly resolve: (event: Event) => Awaitable<Response>;
  }) => Promise<Response>;
  readonly handleError: (input: Input) => Shown | { message: string };
}

/** A security exception that SvelteKit has caught in a `load`, an action or an endpoint. */
const CAUGHT = new StateKey<unknown>();

/** For a proxy's `readings`: a `__data.json` URL meets the rule of its page. `secure` adds this. */
export function svelteKitReadings(): HostReading {
  return { host: 'sveltekit', replacesPath: true, read: svelteKitPage };
}

/** Gives the server hooks: `export const { handle, handleError } = secure(security)`. */
export function secure<Input extends ErrorInput = ErrorInput, Shown = void>(
  security: Security,
  options: SvelteKitOptions<Input, Shown> = {},
): SvelteKitHooks<Input, Shown> {
  checkOptions('secure()', options, ['base', 'handleError']);
  const { base = '' } = options;
  if (typeof base !== 'string' || !/^(?:\/[^/]+)*$/.test(base))
    throw new ConfigurationError("base must be SvelteKit's paths.base, such as '/shop'.");
  const handleOther = functionOption('handleError', options.handleError) ?? logError;
  const proxy = toProxy(security);
  if (!proxy.hosts.has('sveltekit')) proxy.hosts.add(svelteKitReadings());

  return {
    async handle({ event, resolve }) {
      const render = (): Awaitable<Response> => resolve(event);
      return (isPrerendering(event) ? prerender : serve)(proxy, event, base, render);
    },
    handleError(input) {
      const refusal = refusalOf(input.error);
      if (!refusal) return handleOther(input) as Shown;
      currentExchange()?.set(CAUGHT, input.error);
      return { message: refusal.message };
    },
  };
}

async function serve(
  proxy: FilterChainProxy,
  event: KitEvent,
  base: string,
  render: () => Awaitable<Response>,
): Promise<Response> {
  const lifecycle = new FetchLifecycle();
  let rendered: Response | undefined;
  const application = async (): Promise<void> => {
    try {
      rendered = await render();
      // SvelteKit has made a 500 of it, and has no hook to change that status.
      lifecycle.noteRefusal(lifecycle.exchange?.get(CAUGHT));
    } catch (error) {
      if (!lifecycle.noteRefusal(error)) throw error;
    }
    await lifecycle.conclude();
  };
  try {
    await lifecycle.enter(proxy, sourceOf(event), () => {
      const rerouted = reroutedPath(event, base);
      return rerouted ? lifecycle.proceed(sourceOf(event, rerouted), application) : application();
    });
    await lifecycle.conclude();
  } catch (error) {
    // SvelteKit answers a thrown redirect() or error() itself, after this hook.
    await lifecycle.conclude();
    handOverCookies(event, lifecycle.commit(new Response()));
    throw error;
  }
  const answer = lifecycle.takeAnswer();
  if (!answer) return lifecycle.commit(rendered as Response);
  rendered?.body?.cancel().catch(() => undefined);
  return inKitForm(event, answer, lifecycle.commit(toResponse(answer)));
}

/** A prerendered page is served as a file, past every hook, so only an open page may become one. */
async function prerender(
  proxy: FilterChainProxy,
  event: KitEvent,
  base: string,
  render: () => Awaitable<Response>,
): Promise<Response> {
  const { pathname } = event.url;
  // The empty shell of a single-page application.
  if (pathname.endsWith('/[fallback]')) return render();
  let isOpen = false;
  const response = await serve(proxy, event, base, () => ((isOpen = true), render()));
  if (isOpen) return response;
  // The build follows every link. It keeps nothing of a 204, which is also SvelteKit's own answer
  // for a page that is not to be prerendered. The chain's login page must not be kept either.
  if (event.route.id === null) return new Response(null, { status: 204 });
  const probe = await render();
  if (probe.status === 204) return probe;
  // Logged, and not thrown: the application's handleError might keep quiet. The 500 fails the build.
  log(
    'error',
    `${pathname} cannot be guarded: it is prerendered, and so is served as a file that no hook ` +
      'sees. Set prerender = false for it, or give it a permitAll() rule.',
  );
  return new Response(null, { status: 500 });
}

function logError({ error, status }: ErrorInput): void {
  if (status !== 404) console.error(error);
}
