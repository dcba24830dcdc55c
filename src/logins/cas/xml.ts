import type { DomNode } from '@xmldom/xmldom/lib/index.js';
import { importPeer } from '../../plugin/index.js';

/** An element, with no more than CAS needs of it. */
export interface XmlElement {
  readonly namespace: string | undefined;
  readonly name: string;
  readonly attributes: ReadonlyMap<string, string>;
  readonly children: readonly XmlElement[];
  /** All of its own text, joined across any comments. */
  readonly text: string;
}

/** Gives a document's root, or throws. Its messages never quote the document, which holds a ticket. */
export type XmlParser = (xml: string) => XmlElement;

const MAX_DEPTH = 8;
const [ELEMENT, TEXT, CDATA] = [1, 3, 4];

/** Loads the optional package. */
export async function loadXmlParser(): Promise<XmlParser> {
  const { DOMParser } = await importPeer(
    '@xmldom/xmldom',
    'casLogin',
    () => import('@xmldom/xmldom/lib/index.js'),
  );
  return (xml) => {
    if (/<!(?!--|\[CDATA\[)/.test(xml)) throw new Error('The XML has a DTD');
    let document: DomNode;
    try {
      // Left to itself, the parser repairs what is malformed and goes on.
      const errorHandler = (): never => {
        throw new Error();
      };
      document = new DOMParser({ errorHandler }).parseFromString(xml, 'text/xml');
    } catch {
      throw new Error('The XML is malformed');
    }
    const { children, text } = toElement(document, 0);
    const [root, second] = children;
    if (!root || second || text.trim()) throw new Error('The XML must have one root');
    return root;
  };
}

/** The one child of that name in its parent's namespace. Of two, nothing says which counts. */
export function onlyChild(parent: XmlElement, name: string): XmlElement | undefined {
  const [first, second] = parent.children.filter(
    (child) => child.name === name && child.namespace === parent.namespace,
  );
  if (second) throw new Error(`The XML has more than one ${name}`);
  return first;
}

function toElement(node: DomNode, depth: number): XmlElement {
  if (depth > MAX_DEPTH) throw new Error('The XML is nested too deeply');
  const nodes = Array.from(node.childNodes ?? []);
  const texts = nodes.filter(({ nodeType }) => nodeType === TEXT || nodeType === CDATA);
  return {
    namespace: node.namespaceURI ?? undefined,
    name: node.localName ?? '',
    attributes: new Map(Array.from(node.attributes ?? [], ({ name, value }) => [name, value])),
    children: nodes
      .filter((one) => one.nodeType === ELEMENT)
      .map((one) => toElement(one, depth + 1)),
    text: texts.map(({ nodeValue }) => nodeValue).join(''),
  };
}
