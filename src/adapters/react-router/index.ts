export { secureBuild } from './build.js';
export { type ReactRouterReadingsOptions, reactRouterReadings } from './readings.js';
