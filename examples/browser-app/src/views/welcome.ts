import { currentUser } from 'wardkeep';
import { html, type Html } from '../html.js';

const FEATURES = [
  [
    'Private until you say so',
    'Keep a note to yourself, share it with one colleague, or show the whole team.',
  ],
  [
    'A place for each team',
    'Invite people by e-mail as readers, writers or admins. Nobody else gets in.',
  ],
  [
    'More than a password',
    'Sign in with a passkey or an authenticator app, and see every device you use.',
  ],
];

/** The front page. */
export function welcome(): Html {
  const start = currentUser()
    ? html`<a class="button primary" href="/teams">Open your notes</a>`
    : html`<a class="button primary" href="/register">Create an account</a>`;
  return html`<div class="hero">
      <h1>What your team saw today, in one place</h1>
      <p class="quiet">A shared notebook for people who work outdoors.</p>
      ${start}
    </div>
    <ul class="cards">
      ${FEATURES.map(
        ([title, text]) =>
          html`<li class="panel">
            <h2>${title}</h2>
            <p class="quiet">${text}</p>
          </li>`,
      )}
    </ul>`;
}
