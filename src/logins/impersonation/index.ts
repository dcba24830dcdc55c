export type { SwitchUserOptions } from './options.js';
export { runAs } from './run-as.js';
export { switchUser } from './switch-user.js';
