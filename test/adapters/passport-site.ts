import { createServer } from 'node:http';
import express from 'express';
import session from 'express-session';
import { Passport } from 'passport';
import { csrfToken, sessionRegistry } from 'wardkeep';
import { secure } from 'wardkeep/express';
import { caller, listen } from '../web/session/site.js';

/** Calls back from one timer, outside the caller's context, as a store with a pool does. */
class PooledStore extends session.MemoryStore {
  static jobs = [];
  set(id, value, done) {
    super.set(id, value, (error) => PooledStore.jobs.push(() => done?.(error)));
  }
}
setInterval(() => PooledStore.jobs.splice(0).forEach((job) => job()), 1).unref();

export const passportStore = () => new PooledStore();

/**
 * An Express application that signs in through Passport, at `/public/login?name=`. `security` may
 * be left out, and `passport: false` is the application after the move.
 */
export async function passportSite({ security, store = passportStore(), passport: isOn = true }) {
  const passport = new Passport();
  passport.serializeUser((user, done) => done(null, user.name));
  passport.deserializeUser((name, done) => done(null, { name }));
  passport.use('query', {
    authenticate(req) {
      this.success({ name: req.query.name });
    },
  });

  const app = express();
  if (isOn) {
    app.use(session({ secret: 'throwaway', store, resave: false, saveUninitialized: false }));
    app.use(passport.session());
    const forOneRequest = passport.authenticate('query', { session: false });
    app.use((req, res, next) => (req.query.once ? forOneRequest(req, res, next) : next()));
  }
  if (security) secure(app, security);
  app.get('/public/login', passport.authenticate('query'));
  app.get('/public/logout', (req, res, next) => req.logout(next));
  app.get('/public/destroy', (req, res) => req.session.destroy(() => res.end()));
  app.get('/public/new-password', async (req, res, next) => {
    await sessionRegistry().revokeAll(req.user.name, { keepCurrent: true });
    req.login(req.user, next);
  });
  app.get('/csrf', async (_, res) => res.json({ token: await csrfToken() }));
  app.use((req, res) => res.json({ ...caller(), passport: req.user?.name ?? null }));
  const server = createServer(app);
  return { server, origin: await listen(server) };
}

/** Signs `browser` in to Passport alone, as it was before Wardkeep came. */
export async function signInEarlier(browser, store, name = 'ann') {
  const { origin } = await passportSite({ store });
  const earlier = browser.copy(origin);
  await earlier.get(`/public/login?name=${name}`);
  browser.jar = earlier.jar;
}
