import { createHmac } from 'node:crypto';
import fc from 'fast-check';
import { FilterParser } from 'ldapts';
import { expect, test } from 'vitest';
import {
  compileExpression,
  ConfigurationError,
  createDelegatingPasswordEncoder,
  InvalidBearerTokenException,
  RoleHierarchy,
  UsernamePasswordAuthenticationToken,
} from 'wardkeep';
import { TokenProvider } from 'wardkeep/jwt';
// Their public entries need a server or a process for each input.
import { formatSnapshot, parseSnapshot } from '../../src/audit/output/snapshot.js';
import { fillDn, fillFilter, parseDn } from '../../src/logins/ldap/syntax.js';
import { parseStatement } from '../../src/storage/sql/placeholders.js';
import { captureLog } from '../support/guarded-server.js';
import { anyText, damaged, damagedJson, soup } from './texts.js';

const holderOf = (authorities, name = 'ann') =>
  UsernamePasswordAuthenticationToken.authenticated(name, null, authorities);

test('an expression means what the same logic does in JavaScript', async () => {
  const held = ['A', 'C'];
  const role = fc
    .constantFrom('A', 'B', 'C', 'D')
    .map((name) => [`hasAuthority('${name}')`, held.includes(name)]);
  const small = fc.nat(9);
  const sum = fc
    .tuple(small, small, small, small)
    .map(([a, b, c, d]) => [`(${a} - ${b} * ${c} - 1 < -${d})`, a - b * c - 1 < -d]);
  const quoted = fc.tuple(anyText, fc.boolean()).map(([text, same]) => {
    const [single, double] = [text.replaceAll("'", "''"), text.replaceAll('"', '""')];
    return [`('${single}' == "${double}${same ? '' : ' '}")`, same];
  });
  const joined = (part, words, method) =>
    fc
      .tuple(fc.array(part, { minLength: 1, maxLength: 2 }), fc.constantFrom(...words))
      .map(([parts, word]) => [
        parts.map(([text]) => text).join(word),
        parts[method](([, value]) => value),
      ]);
  // No brackets go around `and` inside `or`, so precedence is tested too.
  const { or } = fc.letrec((tie) => ({
    or: joined(joined(tie('unary'), [' and ', '&&', '\nAND '], 'every'), [' or ', '||'], 'some'),
    unary: fc.oneof(
      { maxDepth: 2 },
      role,
      sum,
      quoted,
      tie('or').map(([text, value]) => [`!(${text})`, !value]),
    ),
  }));
  await fc.assert(
    fc.asyncProperty(
      or.filter(([text]) => text.length <= 2000),
      async ([text, value]) => {
        expect(await compileExpression(text).evaluate(holderOf(held))).toBe(value);
      },
    ),
    { seed: 1, numRuns: 150 },
  );
});

test('a role hierarchy implies what its links lead to, and refuses a cycle', () => {
  const role = fc.constantFrom('A', 'B', 'C', 'D', 'E', 'doc:read', '__proto__', 'é');
  const chains = fc.array(fc.array(role, { minLength: 2, maxLength: 3 }), { maxLength: 4 });
  const layout = fc.tuple(
    fc.constantFrom('>', ' > ', '\t>'),
    fc.constantFrom('\n', '\r\n', '\n \n'),
  );
  fc.assert(
    fc.property(chains, layout, role, (lines, [sign, newline], held) => {
      const links = lines.flatMap((line) =>
        line.slice(1).map((lower, index) => [line[index], lower]),
      );
      const below = (from, steps = links.length) =>
        links
          .filter(([higher]) => steps > 0 && higher === from)
          .flatMap(([, lower]) => [lower, ...new Set(below(lower, steps - 1))]);
      const build = () => new RoleHierarchy(lines.map((line) => line.join(sign)).join(newline));
      if (links.some(([higher]) => below(higher).includes(higher))) expect(build).toThrow(/cycle/);
      else expect(new Set(build().reachable([held]))).toEqual(new Set([held, ...below(held)]));
    }),
    { seed: 2, numRuns: 150 },
  );
});

test('any text is a role hierarchy or a ConfigurationError', () => {
  fc.assert(
    fc.property(soup(['A', 'B', '>', ' > ', '<', ',', '\n', '\r', anyText], 6), (text) => {
      try {
        return new RoleHierarchy(text).reachable(['A']).every((name) => /^[^\s>]+$/.test(name));
      } catch (error) {
        return error instanceof ConfigurationError;
      }
    }),
    { seed: 3, numRuns: 250 },
  );
});

test('a well-signed token with odd claims is refused, or gives just what it says', async () => {
  const secret = 's'.repeat(64);
  const tokens = new TokenProvider({ secret, issuer: 'us', audience: 'api' });
  const good = { sub: 'ann', auth: ['A', 'B'], iss: 'us', aud: ['api'], exp: 4e9, nbf: 1, iat: 1 };
  const outcomes = new Set();
  await fc.assert(
    fc.asyncProperty(damagedJson(good), async (claims = null) => {
      const signed = [{ alg: 'HS512' }, claims]
        .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
        .join('.');
      const token = `${signed}.${createHmac('sha512', secret).update(signed).digest('base64url')}`;
      const result = await Promise.resolve()
        .then(() => tokens.verify(token))
        .catch((error) => error);
      outcomes.add(result instanceof Error);
      if (result instanceof Error)
        return void expect(result).toBeInstanceOf(InvalidBearerTokenException);
      expect([result.name, claims.iss]).toEqual([String(claims.sub), 'us']);
      expect([claims.aud].flat()).toContain('api');
      expect(claims.exp).toBeGreaterThan(Date.now() / 1000);
      for (const authority of result.authorities) expect(claims.auth).toContain(authority);
    }),
    { seed: 4, numRuns: 250 },
  );
  expect(outcomes.size).toBe(2);
});

test('any name and authorities survive a token', async () => {
  const tokens = new TokenProvider({ secret: 's'.repeat(64) });
  const word = anyText.map((text) => `a${text.replace(/[\s,]/g, '')}`);
  await fc.assert(
    fc.asyncProperty(word, fc.uniqueArray(word), async (name, authorities) => {
      const result = await tokens.verify(tokens.createToken(holderOf(authorities, name)));
      expect([result.name, result.authorities]).toEqual([name, authorities]);
    }),
    { seed: 5, numRuns: 50 },
  );
});

test('a made-up hash in any layout matches nothing and throws nothing', async () => {
  captureLog();
  const encoder = createDelegatingPasswordEncoder();
  const form = (write, ...parts) => fc.tuple(...parts).map((values) => write(...values));
  // Costs are tiny, or so large that they must be refused unspent.
  const cost = fc.constantFrom('0', '1', '2', '8', '016', '4294967297', '9'.repeat(400));
  const base64 = fc.oneof(
    fc.stringMatching(/^[A-Za-z0-9+/]{0,30}$/, { size: 'max' }),
    fc.base64String(),
  );
  const byte = fc.constantFrom('00', '01', '02');
  const hash = fc.oneof(
    form(
      (kind, m, t, p, salt, key) => `$argon2${kind}$m=${m},t=${t},p=${p}$${salt}$${key}`,
      ...[fc.constantFrom('id$v=19', 'i$v=16', 'd'), cost, cost, cost, base64, base64],
    ),
    form(
      (n, r, p, salt, key) => `{scrypt}$${n}${r}${p}$${salt}$${key}`,
      ...[fc.constantFrom('0', '1', '4', '20', 'ffff'), byte, byte, base64, base64],
    ),
    form(
      (kind, rounds, rest) => `$2${kind}$${rounds}$${rest}`,
      fc.constantFrom('a', 'b', 'x', 'y'),
      fc.constantFrom('00', '03', '04', '17', '31', '99'),
      fc.stringMatching(/^[./A-Za-z0-9]{21}[.Oeuv][./A-Za-z0-9]{30,32}$/),
    ),
    form(
      (id, rest) => `{${id}}${rest}`,
      fc.constantFrom(
        'MD4',
        'MD5',
        'SHA-1',
        'SHA-256',
        'sha256',
        'ldap',
        'pbkdf2',
        'noop',
        '__proto__',
        '',
      ),
      soup(['{SSHA}', '{SHA}', '{', '}', '$', base64, anyText], 3),
    ),
  );
  await fc.assert(
    fc.asyncProperty(hash, async (stored) => {
      expect(await encoder.matches('nobody has this password', stored)).toBe(false);
      expect(await encoder.upgradeEncoding(stored)).toBeTypeOf('boolean');
    }),
    { seed: 6, numRuns: 200 },
  );
});

test.each(['sqlite', 'postgres', 'mysql'])(
  '%s: just the bare question marks are placeholders',
  (dialect) => {
    const inner = soup(
      ['?', "'", '"', '`', '\\', '--', '#', '/*', '*/', '$$', ';', '\n', ']', 'é'],
      6,
    );
    const doubled = (quote) =>
      inner.map((text) => quote + text.replaceAll(quote, quote + quote) + quote);
    const escaped = (quote, prefix = '') =>
      inner.map((text) => prefix + quote + text.replace(/['"\\]/g, '\\$&') + quote);
    const line = (start) => inner.map((text) => `${start}${text.replaceAll('\n', '')}\n`);
    const flat = inner.map((text) => text.replaceAll('*', ''));
    const own = {
      sqlite: [
        doubled("'"),
        doubled('"'),
        doubled('`'),
        inner.map((text) => `[${text.replaceAll(']', '')}]`),
      ],
      postgres: [
        doubled("'"),
        doubled('"'),
        escaped("'", 'E'),
        inner.map((text) => `$t$${text}$t$`),
        flat.map((text) => `/* /* */ ${text} */`),
      ],
      mysql: [escaped("'"), escaped('"'), doubled('`'), line('#')],
    };
    const token = fc.oneof(
      fc.constant('?'),
      fc.constantFrom('a$b$', 'date', '-', '/'),
      line('-- '),
      flat.map((text) => `/* ${text} */`),
      ...own[dialect],
    );
    fc.assert(
      fc.property(fc.array(token), inner, (tokens, junk) => {
        const all = ['select', ...tokens, 'x'];
        const marked = all.map((text) => (text === '?' ? '\0' : text)).join(' ');
        expect(parseStatement(all.join(' '), dialect)).toEqual({
          pieces: marked.split('\0'),
          continues: false,
        });
        // Text that is not SQL may lose its end, but is never changed.
        expect(junk.startsWith(parseStatement(junk, dialect).pieces.join('?'))).toBe(true);
      }),
      { seed: 7, numRuns: 150 },
    );
  },
);

test('any text stays one value in an LDAP name and in a filter', () => {
  const value = soup([...' #,+="\\<>;*()\0', '\\2c', '{0}', '$&', anyText], 6).filter(Boolean);
  fc.assert(
    fc.property(value, (text) => {
      expect(parseDn(fillDn('uid={0},dc=org', text))).toEqual([
        [{ type: 'uid', value: text }],
        [{ type: 'dc', value: 'org' }],
      ]);
      const { filters } = FilterParser.parseString(fillFilter('(&(uid={0})(a=b))', text));
      expect(
        filters.map((filter) => [filter.constructor.name, filter.attribute, filter.value]),
      ).toEqual([
        ['EqualityFilter', 'uid', text],
        ['EqualityFilter', 'a', 'b'],
      ]);
    }),
    { seed: 8, numRuns: 250 },
  );
});

test('an audit snapshot survives its file, in each encoding', () => {
  const name = soup(['[\n ', '\n ]', '<<<<<<< ', '"', ' }', anyText], 3);
  const names = fc.array(name, { maxLength: 2 });
  const exception = fc.record({ where: name, granted: names });
  const route = fc.record(
    {
      route: name,
      granted: names,
      depends: names,
      on: name,
      except: fc.array(exception, { maxLength: 2 }),
    },
    { requiredKeys: ['route', 'granted'] },
  );
  const routes = fc.uniqueArray(route, { maxLength: 3, selector: (one) => one.route });
  const snapshot = fc.record({
    wardkeepSnapshot: fc.constant(2),
    secured: fc.boolean(),
    callers: names,
    routes,
    unlisted: routes,
    methods: fc.array(fc.record({ method: name, granted: names, unknown: names }), {
      maxLength: 1,
    }),
    policies: fc.array(
      fc.record({ policy: name, definition: name, options: fc.record({ name }) }),
      { maxLength: 1 },
    ),
  });
  fc.assert(
    fc.property(snapshot, (written) => {
      const text = formatSnapshot(written);
      const wide = () => Buffer.from(`\ufeff${text}`, 'utf16le');
      for (const bytes of [Buffer.from(text), wide(), wide().swap16()]) {
        expect(parseSnapshot(bytes, 'access.json')).toEqual(written);
      }
    }),
    { seed: 9, numRuns: 50 },
  );
});

test('a damaged snapshot is a ConfigurationError, or can be written again', () => {
  const route = {
    route: 'GET /',
    granted: ['A'],
    depends: ['B'],
    on: 'x',
    except: [{ where: 'y', granted: [] }],
  };
  const good = {
    wardkeepSnapshot: 1,
    secured: true,
    callers: ['A'],
    routes: [route],
    unlisted: [route],
  };
  const file = fc.oneof(
    fc.uint8Array(),
    damaged(JSON.stringify(good), anyText),
    damagedJson(good).map((value) => JSON.stringify(value) ?? ''),
  );
  fc.assert(
    fc.property(file, (content) => {
      let read;
      try {
        read = parseSnapshot(Buffer.from(content), 'access.json');
      } catch (error) {
        return error instanceof ConfigurationError;
      }
      expect(JSON.parse(formatSnapshot(read)).callers).toEqual(read.callers);
    }),
    { seed: 10, numRuns: 250 },
  );
});
