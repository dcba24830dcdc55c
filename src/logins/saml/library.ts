import type * as NodeSaml from '@node-saml/node-saml';
import { importPeer } from '../../plugin/index.js';

/** What we use of a DOM node. */
export interface DomNode {
  readonly nodeType: number;
  readonly namespaceURI: string | null;
  readonly localName: string | null;
  readonly textContent: string | null;
  readonly childNodes: ArrayLike<DomNode> | null;
  readonly attributes: ArrayLike<{ readonly name: string; readonly value: string }>;
  toString(): string;
}

/** node-saml's own XML functions. Using them means that both of us read a document alike. */
interface XmlFunctions {
  readonly parseDomFromString: (xml: string) => Promise<{ documentElement: DomNode | null }>;
  /** What the element's signature covers, or null if it has none that the certificates verify. */
  readonly getVerifiedXml: (
    xml: string,
    element: DomNode,
    certificates: readonly string[],
  ) => string | null;
  readonly decryptXml: (xml: string, privateKey: string) => Promise<string>;
}

/** The optional peer. */
export type Library = XmlFunctions & Pick<typeof NodeSaml, 'SAML'>;

const NAME = '@node-saml/node-saml';

/** Loads it. */
export async function loadLibrary(): Promise<Library> {
  const { SAML } = await importPeer(NAME, 'saml2Login', () => import('@node-saml/node-saml'));
  const xml = await importPeer(NAME, 'saml2Login', () => import('@node-saml/node-saml/lib/xml.js'));
  const { parseDomFromString, getVerifiedXml, decryptXml } = xml as unknown as XmlFunctions;
  return { SAML, parseDomFromString, getVerifiedXml, decryptXml };
}
