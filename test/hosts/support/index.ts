export { installHost } from './install.js';
export { run, start } from './processes.js';
