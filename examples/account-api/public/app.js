import { showUsers } from './admin.js';
import { byId, call, onSubmit, report, send, show } from './common.js';
import { Notice, SIGNED_OUT_HERE_ONLY, TOKEN_ENDED } from './messages.js';

const TOKEN_CHECK_MS = 60_000;

function showAccount(account) {
  const isAdmin = account?.authorities.includes('ROLE_ADMIN');
  const shown = { guest: !account, user: account, admin: isAdmin };
  for (const part of document.querySelectorAll('[data-for]'))
    part.hidden = !shown[part.dataset.for];
  byId('who').textContent = account ? `Signed in as ${account.login}` : 'Not signed in';
  byId('change-password').elements.username.defaultValue = account?.login ?? '';
  for (const input of byId('profile').querySelectorAll('input')) {
    input.defaultValue = account?.[input.name] ?? '';
  }
  byId('profile').reset();
  askForPassword(false);
  return isAdmin ? showUsers(account.login) : byId('users').replaceChildren();
}

function askForPassword(isNeeded) {
  byId('proof').hidden = !isNeeded;
  byId('profile').elements.currentPassword.required = isNeeded;
}

async function loadAccount() {
  await showAccount(await (await call('GET', 'api/account')).json());
}

/** Leaves nothing that was typed or shown for the next person at this browser. */
function clearPage() {
  for (const form of document.forms) form.reset();
  for (const details of document.querySelectorAll('details')) details.open = false;
  byId('answer').hidden = true;
  for (const id of ['body', 'document']) byId(id).replaceChildren();
}

function signOut() {
  sessionStorage.removeItem('token');
  showAccount(undefined);
  clearPage();
}

/** Finds out about a token that expired or was ended elsewhere. An outage changes nothing. */
function checkToken() {
  if (document.hidden || !sessionStorage.getItem('token')) return;
  send('GET', 'api/authenticate').catch(() => {});
}

/** Shows the form for a new password if there is a key, and takes it away if there is none. */
function offerReset(key) {
  const form = byId('finish-reset');
  form.reset();
  form.elements.key.value = key ?? '';
  byId('reset-section').hidden = !key;
  if (key) form.elements.newPassword.focus();
}

/** Opens the form that asks for a new link, if `error` says that this one is dead. */
function offerNewLink(error) {
  if (error.code === 'invalid_activation_key') byId('lost-mail').open = true;
  if (error.code === 'invalid_reset_key') {
    offerReset(undefined);
    byId('forgot').open = true;
  }
  throw error;
}

/** Follows a link from a mail, such as #/activate?key=… */
async function followLink() {
  const [page, query] = location.hash.split('?');
  const key = new URLSearchParams(query).get('key');
  if (!key || !['#/activate', '#/reset/finish'].includes(page)) return;
  history.replaceState(null, '', location.pathname);
  if (page === '#/activate') {
    await call('GET', `api/activate?${new URLSearchParams({ key })}`).catch(offerNewLink);
    return 'Your account is active. You can sign in now.';
  }
  await call('POST', 'api/account/reset-password/check', { key }).catch(offerNewLink);
  offerReset(key);
}

async function showAnswer(path) {
  const response = await send('GET', path);
  const text = await response.text();
  const type = response.headers.get('Content-Type') ?? '';
  const isPage = type.startsWith('text/html');
  byId('status').textContent = response.status;
  byId('status').className = response.ok ? 'good' : 'bad';
  byId('called').textContent = `GET /${path}`;
  byId('body').textContent = type.includes('json')
    ? JSON.stringify(JSON.parse(text), null, 2)
    : text;
  byId('body').hidden = isPage;
  byId('answer').hidden = false;
  byId('document').replaceChildren(isPage ? frameOf(text) : '');
  byId('answer').scrollIntoView({ block: 'nearest' });
}

/**
 * A link cannot carry a token, so a page is fetched, and shown in a frame that runs no script.
 * The frame is new each time: one that was loaded while hidden stays blank in Chromium.
 */
function frameOf(srcdoc) {
  const title = 'The page that came back';
  return Object.assign(document.createElement('iframe'), { sandbox: '', srcdoc, title });
}

onSubmit('sign-in', async (fields) => {
  const { id_token: token } = await (await call('POST', 'api/authenticate', fields)).json();
  sessionStorage.setItem('token', token);
  clearPage();
  offerReset(undefined);
  await loadAccount();
});

onSubmit('register', async (fields) => {
  await call('POST', 'api/register', fields);
  return 'Open the link in your mail. Without SMTP_URL, the server prints it.';
});

onSubmit('request-reset', async ({ email }) => {
  await call('POST', 'api/account/reset-password/init', email);
  return 'If that address is registered, a link is on its way.';
});

onSubmit('resend-activation', async ({ email }) => {
  await call('POST', 'api/account/resend-activation', email);
  return 'If that address registered in the last three days and is not active yet, its link is on the way. Otherwise, register again.';
});

onSubmit('finish-reset', async (fields) => {
  await call('POST', 'api/account/reset-password/finish', fields).catch(offerNewLink);
  offerReset(undefined);
  signOut();
  return 'Your password is set. You can sign in now.';
});

onSubmit('profile', async ({ currentPassword, ...fields }) => {
  await call('POST', 'api/account', { ...fields, currentPassword: currentPassword || null });
  await loadAccount();
  return 'Saved.';
});

onSubmit('change-password', async (fields) => {
  await call('POST', 'api/account/change-password', fields);
  signOut();
  return 'Your password is changed, and you are signed out everywhere.';
});

for (const button of byId('endpoints').children) {
  button.addEventListener('click', () => report(() => showAnswer(button.value)));
}
byId('sign-out').addEventListener('click', () =>
  report(async () => {
    const ending = call('POST', 'api/logout');
    signOut();
    offerReset(undefined);
    await ending.catch((error) => {
      if (error.code !== 'invalid_token') throw new Notice(SIGNED_OUT_HERE_ONLY);
    });
  }),
);
byId('profile').elements.email.addEventListener('input', ({ target }) =>
  askForPassword(target.value !== target.defaultValue),
);
addEventListener('token-ended', () => {
  signOut();
  show(TOKEN_ENDED, 'bad');
});
addEventListener('focus', checkToken);
document.addEventListener('visibilitychange', checkToken);
setInterval(checkToken, TOKEN_CHECK_MS);
addEventListener('hashchange', () => report(followLink));

if (sessionStorage.getItem('token')) await report(loadAccount);
if (location.hash) await report(followLink);
