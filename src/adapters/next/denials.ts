import type { ActiveChain } from '../../web/chain-parts.js';
import { hasAuthInterrupts } from './config.js';

/** Where the chain sends a browser to sign in, if it does. */
export function loginPageOf(chain: ActiveChain | undefined): string | undefined {
  if (!chain || chain.parts.translator.entryPoint) return undefined;
  const { enabled, page } = chain.parts.logins.pages;
  return enabled ? page : undefined;
}

/** Throws what makes Next answer a page or an action with a refusal. Anything else would be a 500. */
export async function interrupt(status: number, chain: ActiveChain | undefined): Promise<never> {
  const navigation = await import('next/navigation');
  const loginPage = status === 401 ? loginPageOf(chain) : undefined;
  if (loginPage !== undefined) return navigation.redirect(loginPage);
  if (status === 404 || !hasAuthInterrupts()) return navigation.notFound();
  return status === 401 ? navigation.unauthorized() : navigation.forbidden();
}
