export { type GraphqlReadingsOptions, graphqlReadings } from './readings.js';
export { type SchemaOptions, secureSchema } from './schema.js';
