// An endpoint's path is compared as it was sent: any other spelling is left to the rules.

const PARAMETER = /(?<=\/)\{\w+\}$/;

/** A request to an endpoint. */
export interface EndpointMatch {
  /** The last segment, if the path ends in `/{name}`. */
  readonly parameter: string | undefined;
}

/** Some endpoints' paths. */
export interface EndpointPaths {
  /** Whether any of them takes this path. */
  has(rawPath: string): boolean;
  /** Whether one without a `{name}` does. */
  hasFixed(rawPath: string): boolean;
}

/** The path without its `{name}`, if it has one. */
export function withoutParameter(path: string): string {
  return path.replace(PARAMETER, '');
}

/** The test for one endpoint's path, which may end in one `/{name}`. */
export function endpointMatcher(path: string): (rawPath: string) => EndpointMatch | undefined {
  const stem = withoutParameter(path);
  return (rawPath) => {
    if (stem === path) return rawPath === path ? { parameter: undefined } : undefined;
    const parameter = rawPath.startsWith(stem) ? rawPath.slice(stem.length) : '';
    return /^[\w~=-]+$/.test(parameter) ? { parameter } : undefined;
  };
}

/** The test for several paths. */
export function endpointPaths(paths: readonly string[]): EndpointPaths {
  const fixed = new Set(paths.filter((path) => withoutParameter(path) === path));
  const others = paths.filter((path) => !fixed.has(path)).map(endpointMatcher);
  return {
    has: (rawPath) => fixed.has(rawPath) || others.some((match) => match(rawPath)),
    hasFixed: (rawPath) => fixed.has(rawPath),
  };
}
