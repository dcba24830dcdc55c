/** The look of the audit page, in light and dark. No meaning rests on colour alone. */
export const PAGE_STYLE = `
:root {
  color-scheme: light dark;
  --page: #fff; --ink: #1c2128; --quiet: #59636e; --line: #dde2e8; --wash: #f5f7f9;
  --green: #11602b; --green-wash: #d7f3de; --amber: #7a4d00; --amber-wash: #fdeec2;
  --red: #a81c27; --red-wash: #fde3e2; --violet: #5b2fb0; --violet-wash: #ece4fd;
  --tools: 3.25rem;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #12161c; --ink: #e4e9ef; --quiet: #9aa5b1; --line: #2d3540; --wash: #1b212a;
    --green: #8fe3a5; --green-wash: #16391f; --amber: #f3cd72; --amber-wash: #40310c;
    --red: #ffa8a3; --red-wash: #481a1c; --violet: #cdb6ff; --violet-wash: #2e2152;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); font: 14px/1.5 system-ui, sans-serif; }
main { max-width: 84rem; margin: auto; padding: 1.5rem 1.5rem 4rem; }
h1 { margin: 0; font-size: 1.6rem; }
h1 + p { margin: 0; }
h2 + p { margin: -.4rem 0 .6rem; }
h2 { margin: 1.75rem 0 .5rem; font-size: 1.1rem; }
code, tbody b { font: 13px ui-monospace, monospace; }
.quiet, small, dt, td:last-child { color: var(--quiet); }

details { margin: .4rem 0; padding: .4rem .75rem; border-left: 3px solid var(--amber); background: var(--wash); }
details.not-secured, details.no-chain, details.missing-reading, details.open-by-catch-all { border-color: var(--red); }
details.unlisted { border-color: var(--quiet); }
summary { font-weight: 600; cursor: pointer; }
details ul { max-height: 20rem; margin: .25rem 0 0; padding-left: 1.9rem; overflow: auto; overflow-wrap: anywhere; }

figure { margin: .5rem 0 1rem; }
figure ol { display: flex; flex-wrap: wrap; gap: .4rem 0; margin: .35rem 0 0; padding: 0; list-style: none; }
figure li:not(:last-child)::after { content: '→'; margin: 0 .3rem; color: var(--quiet); }
figure li span { display: inline-block; padding: .1rem .55rem; border: 1px solid var(--line); border-radius: 6px; background: var(--wash); }
figure li .end { border-color: var(--quiet); border-radius: 1rem; background: none; }
figure li .own { border: 1px dashed var(--amber); color: var(--amber); background: none; }

.legend { display: flex; flex-wrap: wrap; gap: .3rem 1.1rem; margin: 0; padding: 0; list-style: none; }
.tools { position: sticky; top: 0; z-index: 2; display: flex; align-items: center; gap: .6rem; height: var(--tools); background: var(--page); white-space: nowrap; }
input, select, form button { min-width: 0; padding: .35rem .6rem; border: 1px solid var(--line); border-radius: 6px; background: var(--page); color: inherit; font: inherit; }
input { flex: 0 1 22rem; }
@media (max-width: 40rem) { output { display: none; } }

table { width: 100%; border-spacing: 0; }
th, td { padding: .2rem .5rem; text-align: left; }
thead th { position: sticky; top: var(--tools); z-index: 1; padding-block: .4rem; border-bottom: 1px solid var(--quiet); background: var(--page); font-size: 12px; vertical-align: bottom; }
.caller, td:not(:last-child) { width: 4.9rem; padding-inline: .2rem; text-align: center; }
tbody tr:last-child > * { border-bottom: 1px solid var(--line); }
tbody tr:hover { background: var(--wash); }
tbody th { min-width: 17rem; padding-left: 4.6rem; font-weight: 400; overflow-wrap: anywhere; }
tbody b { float: left; margin: .15rem 0 0 -4rem; color: var(--quiet); font-weight: 600; }
.methods tbody th { padding-left: .5rem; }
tbody small { display: block; }
td:last-child { min-width: 14rem; font-size: 13px; overflow-wrap: anywhere; }
tr > :last-child { padding-left: 1rem; }
.case th { padding-left: 5.6rem; color: var(--quiet); font-size: 13px; }
.flagged th { box-shadow: inset 3px 0 var(--amber); }

.mark { display: inline-block; padding: .1rem .45rem; border: 0; border-radius: 5px; background: var(--wash); color: var(--quiet); font: 12px/1.6 system-ui, sans-serif; }
button.mark { width: 4.4rem; padding-inline: 0; }
button { cursor: pointer; }
button.mark:hover { outline: 1px solid; }
.granted { background: var(--green-wash); color: var(--green); font-weight: 600; }
.depends, .unknown { background: var(--amber-wash); color: var(--amber); font-weight: 600; }
.varies { background: var(--violet-wash); color: var(--violet); font-weight: 600; }
.rejected { background: var(--red-wash); color: var(--red); }

dialog { width: min(44rem, 100%); max-width: none; height: 100%; max-height: none; margin: 0 0 0 auto; padding: 1.25rem 1.5rem; border: 0; border-left: 1px solid var(--line); background: var(--page); color: inherit; overflow-wrap: anywhere; }
dialog::backdrop { background: #0004; }
dialog form { float: right; margin-left: 1rem; }
dialog h2 { margin: .25rem 0 1rem; }
section { padding: .25rem 0; border-top: 1px solid var(--line); }
h3 { margin: .75rem 0 0; font-size: 1rem; }
dl { display: grid; grid-template-columns: 4.5rem 1fr; gap: .25rem .75rem; }
dd { margin: 0; }
`;
