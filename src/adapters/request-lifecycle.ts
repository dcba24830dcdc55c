import type { Authentication } from '../core/authentication.js';
import { after, attempt, type Awaitable, firstResult } from '../core/awaitable.js';
import { SecurityException } from '../core/exceptions.js';
import { log } from '../core/logger.js';
import { currentScope, runInScope, type Scope } from '../core/scope.js';
import { sendInternalError } from '../web/exception-translation/problem.js';
import { canTranslate, translateError } from '../web/exception-translation/translator.js';
import type { Exchange } from '../web/exchange.js';
import type { FilterChainProxy } from '../web/filter-chain-proxy.js';
import { judgeRewrite } from '../web/rewrite.js';
import type { OutgoingHeaders, RequestSource, ResponseSink } from '../web/http/transport.js';

/** What the chain answers in the application's place. */
export interface Answer {
  readonly status: number;
  readonly body: string | undefined;
  readonly contentType: string | undefined;
}

/** Whether a header belongs to the answer that a refusal replaces, and must go with it. */
export function describesAnswer(lowerCaseName: string): boolean {
  return /^(?:content-(?!security)|(?:cache-control|expires|etag|last-modified|location|transfer-encoding)$)/.test(
    lowerCaseName,
  );
}

/** One proxy's dealings with the request. */
export interface ProxyRun {
  readonly proxy: FilterChainProxy;
  readonly exchange: Exchange;
  /** The run that this one happens inside. */
  readonly outer: ProxyRun | undefined;
  /** Whose context the application sees: the outer one's, if this proxy has no chain for it. */
  context: Exchange;
  /** The method and target that were last let in. */
  judged: RequestSource;
}

/** Most requests meet one proxy, and a push on to an empty list makes room for seventeen. */
const NO_RUNS: readonly ProxyRun[] = [];

/**
 * One request's way through every proxy that it meets. Each transport has a subclass. As a scope,
 * it stands for the context of whichever chain is innermost, and is empty before the first.
 */
export abstract class RequestLifecycle implements ResponseSink, Scope {
  #runs = NO_RUNS;
  #current: ProxyRun | undefined;
  #answer: Answer | undefined;
  #refusal: { readonly exchange: Exchange; readonly error: SecurityException } | undefined;
  #held: Promise<unknown> | undefined;

  abstract readonly committed: boolean;

  /** The exchange of the innermost chain. */
  get exchange(): Exchange | undefined {
    return this.#current?.context;
  }

  get authentication(): Authentication | undefined {
    return this.#current?.context.authentication;
  }

  set authentication(authentication: Authentication | undefined) {
    if (this.#current) this.#current.context.authentication = authentication;
  }

  /** Whether a filter of the application's own may be waiting for `chain.doFilter()` to settle. */
  get hasCustomFilter(): boolean {
    return this.#current?.exchange.chain?.hasCustomFilter === true;
  }

  /** Whether such a filter may yet throw, having let the request in. The chain may not be chosen yet. */
  get mayFailLate(): boolean {
    return this.#runs.some(({ exchange: { chain, admitted } }) =>
      chain ? chain.hasCustomFilter : !admitted,
    );
  }

  /** Calls `application` if `proxy` lets the request in. Its filters run the first time only. */
  enter(
    proxy: FilterChainProxy,
    source: RequestSource,
    application: () => Awaitable<void>,
  ): Awaitable<void> {
    const known = this.runOf(proxy);
    if (known) {
      if (!known.exchange.admitted) return undefined;
      if (!this.#isInside(known)) this.#current = known;
      return this.proceed(source, application);
    }
    const outer = this.#current;
    const exchange = proxy.open(source, this);
    const run: ProxyRun = { proxy, exchange, outer, context: exchange, judged: source };
    this.#runs = this.#runs === NO_RUNS ? [run] : [...this.#runs, run];
    this.#current = run;
    return proxy.serve(exchange, outer ? inside(outer, run, application) : application);
  }

  /** The run of `proxy`, if the request has met it. */
  runOf(proxy: FilterChainProxy): ProxyRun | undefined {
    for (const run of this.#runs) if (run.proxy === proxy) return run;
    return undefined;
  }

  /** The innermost run. */
  get current(): ProxyRun | undefined {
    return this.#current;
  }

  /** Goes back to `run`, if there is one, from an application inside it that had no answer. */
  returnTo(run: ProxyRun | undefined): void {
    if (run) this.#current = run;
  }

  /** Whether the method or the target is no longer the one that was let in. */
  isRewritten(method: string, target: string): boolean {
    for (let run = this.#current; run; run = run.outer) {
      if (run.judged.method !== method || run.judged.target !== target) return true;
    }
    return false;
  }

  /** Calls `application`, unless the request has been rewritten into one that is refused. */
  proceed(source: RequestSource, application: () => Awaitable<void>): Awaitable<void> {
    if (!this.isRewritten(source.method, source.target)) return this.resume(application);
    const runs: ProxyRun[] = [];
    for (let run = this.#current; run; run = run.outer) runs.unshift(run);
    return after(
      firstResult(runs, (run) => this.#refuseRewrite(run, source)),
      (refused) => (refused ? undefined : this.inScope(application)),
    );
  }

  /** Runs `action` in the context of the innermost chain. */
  inScope<T, Args extends unknown[]>(action: (...args: Args) => T, ...args: Args): T {
    return this.#current ? runInScope(this.#current.context, action, ...args) : action(...args);
  }

  /** Whether the calling code has lost this request's context, as a pool's callback may have. */
  get isOutOfScope(): boolean {
    return this.#current !== undefined && currentScope()?.exchange !== this.#current.context;
  }

  /** Like `inScope`, but leaves a `SecurityContextHolder.run` of this request's in force. */
  resume<T>(action: () => T): T {
    return this.isOutOfScope ? this.inScope(action) : action();
  }

  /**
   * Keeps a handler's security exception for `conclude`. False if `error` is not ours to answer, or
   * comes too late: a response that has begun is then broken off.
   */
  noteRefusal(error: unknown): boolean {
    const { exchange } = this;
    if (!exchange || !(error instanceof SecurityException)) return false;
    if (this.committed) this.abort();
    if (exchange.response.committed) return false;
    this.#refusal ??= { exchange, error };
    return true;
  }

  /** Takes an error that nobody can answer any more, and that would otherwise end the process. */
  breakOff(err: unknown): void {
    log('error', 'A request failed after the security check had let it in.', { err });
    this.abort();
  }

  /** Whether a refusal is waiting for `conclude`. */
  get refused(): boolean {
    return this.#refusal !== undefined;
  }

  /** Whether `conclude` or `takeAnswer` has anything to do. */
  get hasUnfinishedWork(): boolean {
    return this.refused || this.isHeld || this.#answer !== undefined;
  }

  /** Answers the noted refusal, if there is one, and waits for what holds the response. */
  conclude(): Awaitable<void> {
    const refusal = this.#refusal;
    this.#refusal = undefined;
    if (!refusal) return this.release();
    return after(translateError(refusal.exchange, refusal.error), () => this.release());
  }

  send(status: number, body: string | undefined, contentType: string | undefined): void {
    this.#answer = { status, body, contentType };
  }

  /** Hands the chain's answer, if it gave one, to the adapter that will deliver it. */
  takeAnswer(): Answer | undefined {
    const answer = this.#answer;
    this.#answer = undefined;
    return answer;
  }

  holdUntil(work: Promise<unknown>): void {
    this.#held = Promise.all([this.#held, work]);
    // `release` reports a failure; until then it must not count as unhandled.
    this.#held.catch(() => undefined);
  }

  /** Adds every chain's headers. An inner chain's win over an outer one's. */
  mergeHeadersInto(outgoing: OutgoingHeaders): void {
    for (let index = this.#runs.length - 1; index >= 0; index--)
      this.#runs[index]?.exchange.response.mergeHeadersInto(outgoing);
  }

  /** Empties the request's contexts for good. */
  close(): void {
    for (const { exchange } of this.#runs) exchange.close();
  }

  /** Whether there is work for `release` to wait for. */
  protected get isHeld(): boolean {
    return this.#held !== undefined;
  }

  /** Waits for the held work, and for any that is added meanwhile. It never throws. */
  protected release(): Awaitable<void> {
    const held = this.#held;
    if (!held) return undefined;
    return held.then(
      () => {
        if (this.#held === held) this.#held = undefined;
        return this.release();
      },
      (error: unknown) => {
        this.#held = undefined;
        return this.fail(error);
      },
    );
  }

  /** Replaces the answer with an error, or breaks the response off if it is too late for that. */
  protected fail(error: unknown): Awaitable<void> {
    const { exchange } = this;
    if (!exchange) return undefined;
    const tooLate = exchange.response.committed;
    return after(answerError(exchange, error), () => (tooLate ? this.abort() : undefined));
  }

  /** Makes sure that the client does not take an unfinished response for a success. */
  protected abstract abort(): void;

  #isInside(target: ProxyRun): boolean {
    let run = this.#current;
    while (run && run !== target) run = run.outer;
    return run === target;
  }

  #refuseRewrite(run: ProxyRun, source: RequestSource): Awaitable<true | undefined> {
    const { proxy, exchange } = run;
    const accept = (): undefined => void (run.judged = source);
    return runInScope(exchange, () =>
      attempt<true | undefined>(
        () => after(judgeRewrite(proxy, exchange, proxy.open(source, this).request), accept),
        (error) => after(answerError(exchange, error), () => true),
      ),
    );
  }
}

function inside(
  outer: ProxyRun,
  run: ProxyRun,
  application: () => Awaitable<void>,
): () => Awaitable<void> {
  return () => {
    if (!run.exchange.chain) run.context = outer.context;
    return runInScope(run.context, application);
  };
}

function answerError(exchange: Exchange, error: unknown): Awaitable<void> {
  return canTranslate(exchange, error)
    ? translateError(exchange, error)
    : sendInternalError(exchange, error);
}
