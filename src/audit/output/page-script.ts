/** What runs in the audit page. It writes text only through `textContent`. */
export const PAGE_SCRIPT = `
const byId = (id) => document.getElementById(id);
const { callers, cases, explanations } = JSON.parse(byId('data').textContent);
const table = document.querySelector('table');
const routes = [...table.tBodies];
const dialog = document.querySelector('dialog');

function add(parent, tag, text = '', className = '') {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function showCase({ label, example, cells }, column, isOneOfSeveral) {
  const { outcome, verdict, reason, chain, lines } = explanations[cells[column]];
  const section = add(byId('why'), 'section');
  if (isOneOfSeveral) add(section, 'h3', label);
  const summary = add(section, 'p');
  add(summary, 'span', verdict, 'mark ' + outcome);
  summary.append(' ', reason);
  if (chain) section.appendChild(byId('chain-' + chain).cloneNode(true)).removeAttribute('id');
  const list = add(section, 'dl');
  for (const [heading, text] of [['Example', example ?? 'none found'], ...lines]) {
    add(list, 'dt', heading);
    add(list, 'dd', text);
  }
}

table.addEventListener('click', ({ target }) => {
  if (!target.matches('button')) return;
  const row = target.closest('tr');
  const column = target.parentNode.cellIndex - 1;
  const all = cases[routes.indexOf(row.parentNode)];
  const chosen = row.sectionRowIndex === 0 ? all : [all[row.sectionRowIndex - 1]];
  const name = [...row.parentNode.querySelectorAll('b, code')].map((part) => part.textContent);
  byId('title').textContent = name.join(' ') + ' as ' + callers[column];
  byId('why').replaceChildren();
  for (const one of chosen) showCase(one, column, all.length > 1);
  dialog.showModal();
});
dialog.addEventListener('click', ({ target, offsetX }) => {
  if (target === dialog && offsetX < 0) dialog.close();
});

const haystacks = routes.map(({ rows }) =>
  [...rows].map((row) => row.firstChild.textContent + ' ' + row.lastChild.textContent).join(' ').toLowerCase());

function filter() {
  const words = byId('search').value.toLowerCase().split(/\\s+/);
  const only = byId('only').value;
  const mayBeOpen = ({ cells }) => ['granted', 'depends', 'unknown'].includes(explanations[cells[only]].outcome);
  let shown = 0;
  routes.forEach((route, index) => {
    const isChosen = only === '' || (only === 'flagged' ? route.matches('.flagged') : cases[index].some(mayBeOpen));
    route.hidden = !isChosen || !words.every((word) => haystacks[index].includes(word));
    if (!route.hidden) shown++;
  });
  byId('shown').textContent = shown.toLocaleString('en') + ' of ' + routes.length.toLocaleString('en') + ' shown';
}
byId('search').addEventListener('input', filter);
byId('only').addEventListener('change', filter);
`;
