import express5 from 'express';
import express4 from 'express4';
import { Hono } from 'hono';
import { describe, expect, test } from 'vitest';
import { HttpSecurity } from 'wardkeep';
import { secure } from 'wardkeep/express';
import { secure as secureHono } from 'wardkeep/hono';

const security = () => new HttpSecurity().build();

describe.each([
  ['Express 4', express4],
  ['Express 5', express5],
])('%s, when no function has its name', (_, express) => {
  function secureAfter(middleware) {
    const app = express().use(middleware);
    for (const layer of (app._router ?? app.router).stack) layer.name = 'e';
    secure(app, security());
  }

  test('a sub-application and static files are refused', () => {
    expect(() => secureAfter(express())).toThrow('the application at /');
    expect(() => secureAfter(express.static('.'))).toThrow('the static files at /');
  });

  test('middleware that can reach next is accepted, whatever parameters it lists', () => {
    const json = express.json();
    function wrapper(req, res) {
      // eslint-disable-next-line prefer-rest-params -- as tracing libraries write it
      return json(req, res, arguments[2]);
    }
    expect(() => secureAfter(wrapper)).not.toThrow();
    expect(() => secureAfter((req, res, ...rest) => json(req, res, ...rest))).not.toThrow();
    expect(() => secureAfter((req, res) => res.end())).toThrow('the handler e at /');
  });
});

test("Hono's mount() is told from middleware by its code, not by its name", () => {
  class Application extends Hono {}
  const mounted = new Application().mount('/', () => new Response());
  Object.defineProperty(mounted.routes[0].handler, 'name', { value: 'e' });
  expect(() => secureHono(mounted, security())).toThrow('ALL /*');

  const handler = (c, next) => next();
  expect(() => secureHono(new Application().use(handler), security())).not.toThrow();
});
