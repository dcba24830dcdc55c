// The package's own types pull in the browser's, which would change `fetch` for the whole library.
// So its main file is imported by its path, and described here.

declare module '@xmldom/xmldom/lib/index.js' {
  export interface DomNode {
    readonly nodeType: number;
    readonly nodeValue: string | null;
    readonly namespaceURI?: string | null;
    readonly localName?: string;
    readonly attributes?: ArrayLike<{ readonly name: string; readonly value: string }>;
    readonly childNodes: ArrayLike<DomNode> | null;
  }
  export class DOMParser {
    constructor(options: { errorHandler: () => void });
    parseFromString(xml: string, type: 'text/xml'): DomNode;
  }
}
