import { PATHS } from './parts.js';

/**
 * What runs in the browser. It only asks the authenticator, and then submits an ordinary form with
 * the answer, so the CSRF token, the wanted page and every redirect work as for a password.
 */
export const BROWSER_SCRIPT = `'use strict';
(() => {
  const base = new URL(document.currentScript.src).pathname.slice(0, -${PATHS.script.length});
  const toBytes = (text) =>
    Uint8Array.from(atob(text.replace(/-/g, '+').replace(/_/g, '/')), (one) => one.charCodeAt(0));
  const toText = (bytes) =>
    btoa(String.fromCharCode(...new Uint8Array(bytes)))
      .replace(/[+]/g, '-').replace(/[/]/g, '_').replace(/=/g, '');
  const withBytes = (one) => ({ ...one, id: toBytes(one.id) });

  // Never a typed password.
  const carried = (form) =>
    [...form.querySelectorAll('input[type=hidden], input[type=checkbox]:checked, input[name=label]')]
      .map((input) => [input.name, input.value]);

  async function optionsFrom(path, form) {
    const response = await fetch(base + path, {
      method: 'POST',
      headers: { accept: 'application/json' },
      body: new URLSearchParams(carried(form)),
    });
    const options = await response.json();
    if (response.ok) return { ...options, challenge: toBytes(options.challenge) };
    throw Object.assign(new Error(), { status: response.status, detail: options.detail });
  }

  function submit(path, form, { id, response }) {
    const answer = { transports: response.getTransports?.() };
    for (const name of ['clientDataJSON', 'attestationObject', 'authenticatorData', 'signature', 'userHandle']) {
      if (response[name]) answer[name] = toText(response[name]);
    }
    const sent = Object.assign(document.createElement('form'), { method: 'post', action: base + path, hidden: true });
    for (const [name, value] of [...carried(form), ['credential', JSON.stringify({ id, response: answer })]]) {
      sent.append(Object.assign(document.createElement('input'), { type: 'hidden', name, value }));
    }
    document.body.append(sent);
    sent.submit();
  }

  const steps = {
    async login(form) {
      const options = await optionsFrom('${PATHS.loginOptions}', form);
      const publicKey = { ...options, allowCredentials: options.allowCredentials.map(withBytes) };
      submit('${PATHS.login}', form, await navigator.credentials.get({ publicKey }));
    },
    async register(form) {
      const options = await optionsFrom('${PATHS.registerOptions}', form);
      const excludeCredentials = options.excludeCredentials.map(withBytes);
      const publicKey = { ...options, user: withBytes(options.user), excludeCredentials };
      submit('${PATHS.register}', form, await navigator.credentials.create({ publicKey }));
    },
  };

  function tell(holder, message) {
    const notice = document.getElementById('notice') ?? document.createElement('p');
    Object.assign(notice, { id: 'notice', textContent: message }).setAttribute('role', 'alert');
    if (!notice.isConnected) (document.querySelector('h1') ?? holder).after(notice);
  }

  function takeOver(holder) {
    const { passkey: step, failed, duplicate, unsupported } = holder.dataset;
    holder.addEventListener('submit', async (event) => {
      event.preventDefault();
      if (!window.PublicKeyCredential) return tell(holder, unsupported);
      const button = holder.querySelector('button');
      button.disabled = true;
      try {
        await steps[step](event.target);
      } catch (error) {
        // The login or the page has grown old: a fresh page asks for what is missing.
        if (error.status === 401) location.reload();
        else tell(holder, error.detail ?? (error.name === 'InvalidStateError' ? duplicate : failed));
      }
      button.disabled = false;
    });
  }

  // Offers passkeys among the suggestions of the username field, with a new challenge as each expires.
  async function offerInAutofill(field) {
    if (!(await window.PublicKeyCredential?.isConditionalMediationAvailable?.())) return;
    field.setAttribute('autocomplete', 'username webauthn');
    for (;;) {
      const options = await optionsFrom('${PATHS.loginOptions}', field.form);
      const signal = AbortSignal.timeout(options.timeout * 0.8);
      const publicKey = { ...options, allowCredentials: [] };
      try {
        const credential = await navigator.credentials.get({ publicKey, mediation: 'conditional', signal });
        return submit('${PATHS.login}', field.form, credential);
      } catch {
        if (!signal.aborted) return;
      }
    }
  }

  const holders = document.querySelectorAll('[data-passkey]');
  holders.forEach(takeOver);
  const field = document.querySelector('form input[autocomplete~=username]');
  if (field && holders.length === 0) offerInAutofill(field).catch(() => {});
})();
`;
