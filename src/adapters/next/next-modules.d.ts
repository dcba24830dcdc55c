// The parts of Next that this adapter calls, so that the library compiles without it.

declare module 'next/headers' {
  export function headers(): Promise<Headers>;
  export function cookies(): Promise<{
    getAll(): { name: string; value: string }[];
    set(cookie: import('cookie').SetCookie): unknown;
  }>;
}

declare module 'next/navigation' {
  export function forbidden(): never;
  export function notFound(): never;
  export function redirect(location: string): never;
  export function unauthorized(): never;
}

declare module 'next/server' {
  export function after(task: () => void): void;
  export const NextResponse: { next(init?: { request: { headers: Headers } }): Response };
}

declare module 'next/dist/shared/lib/router/utils/path-match' {
  export function getPathMatch(
    source: string,
    options: {
      strict: boolean;
      sensitive: boolean;
      removeUnnamedParams: boolean;
      regexModifier(regex: string): string;
    },
  ): (pathname: string) => object | false;
}

declare module 'next/dist/shared/lib/router/utils/prepare-destination' {
  type Query = import('node:querystring').ParsedUrlQuery;
  export function matchHas(
    request: { headers: Record<string, string> },
    query: Query,
    has?: readonly object[],
    missing?: readonly object[],
  ): object | false;
  export function prepareDestination(input: {
    appendParamsToQuery: boolean;
    destination: string;
    params: object;
    query: Query;
  }): { parsedDestination: { protocol?: string | null; pathname: string; query: Query } };
}

declare module 'next/dist/server/app-render/work-unit-async-storage.external' {
  export const workUnitAsyncStorage: { getStore(): { type: string } | undefined };
}
