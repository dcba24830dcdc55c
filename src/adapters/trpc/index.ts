export { translateDenials } from './errors.js';
export { type TrpcReadingsOptions, trpcReadings } from './readings.js';
