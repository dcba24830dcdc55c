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

/** Chromium reads only the last such flag, so this repeats what we need of Playwright's own. */
const DISABLED_FEATURES = [
  // These would contact other hosts.
  ...['AimEnabled', 'LensOverlay', 'MediaRouter', 'NetworkTimeServiceQuerying'],
  ...['OptimizationHints', 'PreconnectToSearch'],
  // Playwright relies on these being off.
  ...['AvoidCorsURLLoaderRestartOnRedirect', 'AvoidUnnecessaryBeforeUnloadCheckSync'],
  ...['DestroyProfileOnBrowserClose', 'HttpsFirstBalancedModeAutoEnable', 'HttpsUpgrades'],
  ...['PaintHolding', 'ThirdPartyStoragePartitioning'],
  // Even headless, each window would start more renderers, for its toolbar and in reserve.
  ...['InitialWebUI', 'PreloadTopChromeWebUI', 'SpareRendererForSitePerProcess'],
  ...['WebUIOmniboxAimPopup', 'WebUIOmniboxPopup', 'WebUIReloadButton'],
  // A new frame for each page costs CPU, and no page can tell.
  'RenderDocument',
];
const HEADLESS_FLAGS = [
  '--disable-software-rasterizer',
  `--disable-features=${DISABLED_FEATURES.join()}`,
];

/** The system's Chromium, headless and with a new profile. End it with `close()`. */
export function launchChromium(args: string[] = []): Promise<Browser> {
  return chromium.launch({
    executablePath: findProgram('chromium'),
    args: [...CHROMIUM_FLAGS, ...HEADLESS_FLAGS, ...args],
  });
}
