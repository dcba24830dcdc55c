// The XML parser repairs broken markup, and says so on the console. A message gets no such help.

const NAME = String.raw`[\p{L}_][\p{L}\p{N}_.:-]*`;
const SPACE = String.raw`[ \t\r\n]`;
const ATTRIBUTE = `${SPACE}+${NAME}${SPACE}*=${SPACE}*(?:"[^"]*"|'[^']*')`;
const START_TAG = new RegExp(`^(${NAME})(?:${ATTRIBUTE})*${SPACE}*(/?)>`, 'u');
const END_TAG = new RegExp(`^/(${NAME})${SPACE}*>`, 'u');
const CDATA = /<!\[CDATA\[.*?(\]\]>|$)/gs;

/** Whether a text without comments or processing instructions has sound tags that nest. */
export function hasSoundTags(xml: string): boolean {
  const tags = xml.replace(CDATA, (_, end: string) => (end ? '<cdata/>' : '<')).split('<');
  const open: string[] = [];
  for (const tag of tags.slice(1)) {
    const [, name, isEmpty] = START_TAG.exec(tag) ?? [];
    if (name === undefined) {
      const closed = END_TAG.exec(tag)?.[1];
      if (closed === undefined || closed !== open.pop()) return false;
    } else if (!isEmpty) open.push(name);
  }
  return open.length === 0;
}
