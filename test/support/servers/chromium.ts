import { chromium, type Browser } from 'playwright-core';
import { findProgram, isInstalled } from './programs.js';

export const hasChromium = isInstalled('Chromium');

/** These keep it from contacting any host by itself. */
export const CHROMIUM_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/** The system's Chromium, headless and with a new profile. End it with `close()`. */
export function launchChromium(args: string[] = []): Promise<Browser> {
  return chromium.launch({
    executablePath: findProgram('chromium'),
    args: [...CHROMIUM_FLAGS, ...args],
  });
}
