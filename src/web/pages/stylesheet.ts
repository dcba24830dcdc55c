import { hashSecret } from '../../core/secrets.js';

/** The look of the generated pages. */
export const STYLESHEET = `
:root {
  color-scheme: light dark;
  --page: #f3f4f7; --card: #fff; --text: #191c24; --quiet: #565d6d; --rule: #dcdfe6; --edge: #838a99;
  --accent: #2b50d4; --on-accent: #fff;
  --bad: #8f1d1d; --bad-fill: #fdeeee; --note: #17492f; --note-fill: #e9f6ee;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #111319; --card: #1b1e27; --text: #eceef3; --quiet: #a6adbc; --rule: #323745; --edge: #737b8d;
    --accent: #93abff; --on-accent: #0f1630;
    --bad: #ffc4c4; --bad-fill: #431c1f; --note: #b9e9cb; --note-fill: #173324;
  }
}
* { box-sizing: border-box; }
body {
  display: grid; place-items: center; min-height: 100vh; min-height: 100svh; margin: 0; padding: 1rem;
  background: var(--page); color: var(--text); font: 1rem/1.5 system-ui, sans-serif;
}
main {
  display: grid; gap: 1.25rem; width: 100%; max-width: 24rem; padding: clamp(1.5rem, 6vw, 2.25rem);
  background: var(--card); border: 1px solid var(--rule); border-radius: 0.875rem;
  box-shadow: 0 0.5rem 2rem rgb(0 0 0 / 6%); overflow-wrap: anywhere;
}
header { display: flex; align-items: center; gap: 0.625rem; font-weight: 600; color: var(--quiet); }
header img { max-width: 10rem; height: 2rem; object-fit: contain; }
h1, h2, p { margin: 0; }
h2 { font-size: 1.125rem; }
a { color: var(--accent); }
h1 { font-size: 1.625rem; line-height: 1.2; }
form, nav { display: grid; gap: 1rem; }
nav { gap: 0.625rem; }
.field label { display: block; margin-bottom: 0.375rem; font-weight: 600; font-size: 0.9375rem; }
.field input, .field select, .button {
  width: 100%; min-height: 2.75rem; padding: 0.5625rem 0.75rem; font: inherit; color: inherit;
  background: transparent; border: 1px solid var(--edge); border-radius: 0.5rem;
}
fieldset { display: grid; gap: 0.5rem; min-width: 0; margin: 0; padding: 0; border: 0; }
legend { margin-bottom: 0.375rem; padding: 0; font-weight: 600; font-size: 0.9375rem; }
option { background: var(--card); }
.choice { display: flex; align-items: center; gap: 0.625rem; }
.choice input { width: 1.25rem; height: 1.25rem; margin: 0; accent-color: var(--accent); }
.button { display: block; align-content: center; font-weight: 600; text-align: center; text-decoration: none; cursor: pointer; }
.button:hover { border-color: var(--accent); filter: brightness(1.1); }
.primary { background: var(--accent); border-color: var(--accent); color: var(--on-accent); }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
#notice { padding: 0.75rem 0.875rem; border-radius: 0.5rem; background: var(--note-fill); color: var(--note); }
#notice[role='alert'] { background: var(--bad-fill); color: var(--bad); }
section { display: grid; gap: 0.75rem; padding-top: 1.25rem; border-top: 1px solid var(--rule); }
.row { display: flex; align-items: center; justify-content: space-between; gap: 0.75rem; }
.row small { display: block; }
.row form { flex: none; gap: 0; }
summary { cursor: pointer; }
summary:has(.row) { display: flex; align-items: center; justify-content: space-between; gap: 0.75rem; }
summary:has(.row)::after { content: '›'; color: var(--quiet); font-size: 1.25rem; }
details[open] > summary::after { rotate: 90deg; }
details > form { margin-top: 0.75rem; }
.quiet { color: var(--quiet); }
code { font: 0.9375rem/1.6 ui-monospace, monospace; }
.secret { margin: 0; padding: 0.75rem; list-style: none; text-align: center; background: var(--page); border-radius: 0.5rem; }
.qr { justify-self: center; width: 14rem; max-width: 100%; border-radius: 0.5rem; }
.or { display: flex; align-items: center; gap: 0.75rem; color: var(--quiet); }
.or::before, .or::after { content: ''; flex: 1; border-top: 1px solid var(--rule); }
`;

/**
 * The login page's path with this query gives the stylesheet. A file of the same origin passes a
 * second policy, such as a proxy's `default-src 'self'`, which an inline style would not.
 */
export const STYLESHEET_QUERY = `?stylesheet=${hashSecret(STYLESHEET).slice(0, 12)}`;
