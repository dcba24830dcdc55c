import type { SecurityRequest } from '../../core/security-request.js';
import { reject } from '../firewall.js';
import type { HttpRequest } from '../http/request.js';
import { matchPattern } from './match.js';
import { parsePattern } from './pattern.js';

/** What a variable holds in one of the paths that a request is served as. */
export interface VariableValue {
  readonly value: string;
  /** False if the host may not serve the request as that path. */
  readonly isCertain: boolean;
}

/**
 * Reads the variable `name` of a pattern as every router would. It gives a value for each path that
 * the host serves the request as, and rejects a path whose readings disagree about it.
 */
export function pathVariableReader(
  pattern: string,
  name: string,
): (request: SecurityRequest) => VariableValue[] {
  const parsed = parsePattern(pattern);
  return (request) => {
    const own = (request as HttpRequest).readings;
    return (own.served ?? [{ readings: own, isCertain: true }]).flatMap(
      ({ readings, isCertain }) => {
        // The root has no segment that a variable could hold.
        if (readings.exact.segments.length === 0) return [];
        const [value, ...others] = readings.all.map((one) => matchPattern(parsed, one)?.[name]);
        if (others.some((other) => other !== value))
          reject('The path can be read in more than one way');
        return value === undefined ? [] : [{ value, isCertain }];
      },
    );
  };
}
