import { type DomNode, loadLibrary } from './library.js';
import { hasSoundTags } from './well-formed.js';

/** The namespaces of SAML 2. */
export const NS = {
  protocol: 'urn:oasis:names:tc:SAML:2.0:protocol',
  assertion: 'urn:oasis:names:tc:SAML:2.0:assertion',
  metadata: 'urn:oasis:names:tc:SAML:2.0:metadata',
  signature: 'http://www.w3.org/2000/09/xmldsig#',
} as const;

/** The ways in which a browser carries a message. */
export const BINDINGS = {
  redirect: 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect',
  post: 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST',
} as const;

/** Anyone can send a message, and checking a signature costs time for each node. */
const MAX_MESSAGE_TAGS = 4000;
const MAX_MESSAGE_ATTRIBUTES = 6000;
const USUAL_MESSAGE_TAGS = 300;
const USUAL_MESSAGE_LENGTH = 20_000;
const MAX_DOCUMENT_TAGS = 20_000;
const MAX_DEPTH = 24;
const ELEMENT_NODE = 1;
/** The parser turns these into line feeds when it reads signed text again, so two names would read alike. */
const LINE_SEPARATOR = /[\u0085\u2028\u2029]|&#0*(?:133|823[23]);|&#x0*(?:85|202[89]);/i;

/** An element, whose children are found by namespace and name. */
export class XmlElement {
  readonly dom: DomNode;
  readonly name: string;
  readonly children: readonly XmlElement[];

  constructor(dom: DomNode, depth = 0) {
    if (depth > MAX_DEPTH) throw new Error('The XML is nested too deeply');
    this.dom = dom;
    this.name = dom.localName ?? '';
    this.children = Array.from(dom.childNodes ?? [])
      .filter(({ nodeType }) => nodeType === ELEMENT_NODE)
      .map((child) => new XmlElement(child, depth + 1));
  }

  /** All of its text, without the white space of XML around it. */
  get text(): string {
    const text = this.dom.textContent ?? '';
    let end = text.length;
    while (end > 0 && ' \t\r\n'.includes(text.charAt(end - 1))) end--;
    return text.slice(0, end).replace(/^[ \t\r\n]+/, '');
  }

  /** Its text as a name: `ann ` is not `ann`. Only a value on a line of its own loses its indentation. */
  get value(): string {
    const text = this.dom.textContent ?? '';
    const isIndented =
      text.startsWith('\n') && /^\n[ \t]*$/.test(text.slice(text.lastIndexOf('\n')));
    return isIndented ? this.text : text;
  }

  is(namespace: string, name: string): boolean {
    return this.name === name && this.dom.namespaceURI === namespace;
  }

  attribute(name: string): string | undefined {
    return Array.from(this.dom.attributes).find((one) => one.name === name)?.value;
  }

  /** An attribute that is a time, in milliseconds since 1970. A malformed one throws. */
  time(name: string): number | undefined {
    const text = this.attribute(name);
    if (text === undefined) return undefined;
    const [, time, zone = 'Z'] =
      /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?)(Z|[+-]\d\d:\d\d)?$/.exec(text) ?? [];
    const parsed = time === undefined ? NaN : Date.parse(time + zone);
    if (Number.isNaN(parsed)) throw new Error(`The ${name} of the ${this.name} is not a time`);
    return parsed;
  }

  all(namespace: string, name: string): XmlElement[] {
    return this.children.filter((child) => child.is(namespace, name));
  }

  /** The child of that name, if there is one. Of two, nothing says which counts, so that throws. */
  optional(namespace: string, name: string): XmlElement | undefined {
    const [first, second] = this.all(namespace, name);
    if (second) throw new Error(`The ${this.name} has more than one ${name}`);
    return first;
  }

  required(namespace: string, name: string): XmlElement {
    const child = this.optional(namespace, name);
    if (!child) throw new Error(`The ${this.name} has no ${name}`);
    return child;
  }

  /** The elements at any depth below it that have one of these names, in any namespace. */
  descendants(...names: readonly string[]): XmlElement[] {
    return this.children.flatMap((child) => [
      ...(names.includes(child.name) ? [child] : []),
      ...child.descendants(...names),
    ]);
  }
}

/** Parses a document that has no DTD, and gives its root. */
export async function parseDocument(xml: string): Promise<XmlElement> {
  refuseDtd(xml);
  if (count(xml, '<') > MAX_DOCUMENT_TAGS) throw new Error('The XML has too many elements');
  const { parseDomFromString } = await loadLibrary();
  const { documentElement } = await parseDomFromString(xml);
  if (!documentElement) throw new Error('It is not XML');
  return new XmlElement(documentElement);
}

/** Parses a protocol message. Signatures pass over comments, so that one can split a signed name. */
export async function parseMessage(xml: string): Promise<XmlElement> {
  refuseDtd(xml);
  const body = xml.replace(/^\s*<\?xml\s[^<>]*\?>/, '');
  if (body.includes('<!--') || body.includes('<?')) {
    throw new Error('The message has a comment or a processing instruction');
  }
  if (count(xml, '<') > MAX_MESSAGE_TAGS || count(xml, '=') > MAX_MESSAGE_ATTRIBUTES) {
    throw new Error('The message has too many elements or attributes');
  }
  if (LINE_SEPARATOR.test(xml)) throw new Error('The message has a Unicode line separator');
  if (!hasSoundTags(body)) throw new Error('The message is not well-formed XML');
  return parseDocument(xml);
}

/** Whether checking a message's signature would cost several times what a usual one's does. */
export function isLarge(xml: string): boolean {
  return xml.length > USUAL_MESSAGE_LENGTH || count(xml, '<') > USUAL_MESSAGE_TAGS;
}

/** The text of a message in base64. The length is checked here too, as a body parser may have come first. */
export function decodeMessage(encoded: string | undefined, maxBytes: number): string {
  if (!encoded) throw new Error('The request has no SAML message');
  if (encoded.length > maxBytes) throw new Error('The message is larger than maxBodyBytes');
  return decodeText(Buffer.from(encoded, 'base64'));
}

/** Bytes as UTF-8, which they must be. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
}

/** An error's message, fit for one line of a log: it may quote what a stranger sent. */
export function reasonOf(error: unknown): string {
  return String((error as Error | undefined)?.message)
    .slice(0, 300)
    .replace(/[\p{C}\p{Zl}\p{Zp}]+/gu, ' ');
}

function refuseDtd(xml: string): void {
  if (/<!(?!--|\[CDATA\[)/.test(xml)) throw new Error('The XML has a DTD');
}

function count(text: string, character: string): number {
  let found = 0;
  for (let at = text.indexOf(character); at !== -1; at = text.indexOf(character, at + 1)) found++;
  return found;
}
