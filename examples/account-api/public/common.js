// Whatever comes from the server is shown through textContent, never as markup.
import { explain, Notice, UNEXPECTED, UNREACHABLE } from './messages.js';

const TIMEOUT_MS = 60_000;

export const byId = (id) => document.getElementById(id);

/** Calls the API with this tab's token, and announces `token-ended` if that is refused. */
export async function send(method, path, body) {
  const token = sessionStorage.getItem('token');
  const isJson = typeof body === 'object';
  const response = await fetch(path, {
    method,
    headers: {
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(isJson && { 'Content-Type': 'application/json' }),
    },
    body: isJson ? JSON.stringify(body) : body,
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => {
    throw new Notice(UNREACHABLE);
  });
  // A late answer about an earlier token must not end the present one.
  if (response.status === 401 && token && token === sessionStorage.getItem('token')) {
    dispatchEvent(new Event('token-ended'));
  }
  return response;
}

/** Like `send`, but a refusal is thrown. */
export async function call(method, path, body) {
  const response = await send(method, path, body);
  if (response.ok) return response;
  const problem = Object(await response.json().catch(() => ({})));
  throw new Notice(explain(response, problem), problem.code);
}

/** Shows a line of text as `good` or `bad`, in place of the last one. */
export function show(text, kind) {
  Object.assign(byId('notice'), { textContent: text, className: kind });
}

/** Runs something that the user asked for, and shows the text that it gives, or its error. */
export async function report(action) {
  show('', 'good');
  try {
    const text = await action();
    if (text) show(text, 'good');
  } catch (error) {
    if (!(error instanceof Notice)) console.error(error);
    show(error instanceof Notice ? error.message : UNEXPECTED, 'bad');
  }
}

/** Phone keyboards and pasting add spaces around a name. In a password, they may be meant. */
function fieldsOf(form) {
  return Object.fromEntries(
    [...form.querySelectorAll('input')].map(({ name, type, value }) => [
      name,
      type === 'password' ? value : value.trim(),
    ]),
  );
}

export function onSubmit(id, action) {
  const form = byId(id);
  const button = form.querySelector('button');
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    button.disabled = true;
    await report(async () => {
      const text = await action(fieldsOf(form));
      form.reset();
      return text;
    });
    button.disabled = false;
  });
}
