import { createPrivateKey, X509Certificate } from 'node:crypto';
import { ConfigurationError } from '../../core/index.js';
import { checkOptions } from '../../plugin/index.js';
import type { Saml2LoginOptions, SamlCredential } from './options.js';

const MIN_KEY_BITS = 2048;
/** An encrypted message is tried with each. */
const MAX_CREDENTIALS = 4;

/** Checks the application's own keys. No error quotes one. */
export function credentialsOption(given: Saml2LoginOptions['credentials'] = []): SamlCredential[] {
  const list = [given].flat();
  if (list.length > MAX_CREDENTIALS) {
    throw new ConfigurationError(`saml2Login takes up to ${MAX_CREDENTIALS} credentials.`);
  }
  return list.map((credential) => {
    checkOptions('A credential', credential, ['privateKey', 'certificate']);
    try {
      const key = createPrivateKey(credential.privateKey);
      const certificate = parseCertificate(credential.certificate);
      if (certificate.checkPrivateKey(key) && isStrongRsa(certificate)) {
        const privateKey = key.export({ type: 'pkcs8', format: 'pem' }).toString();
        return { privateKey, certificate: certificate.toString() };
      }
    } catch {
      // The same advice helps for text that is no key at all.
    }
    throw new ConfigurationError(
      `Each of credentials needs an RSA privateKey of ${MIN_KEY_BITS} bits or more and its certificate, as PEM. Make them with: ` +
        'openssl req -x509 -newkey rsa:3072 -nodes -days 3650 -subj /CN=app -keyout saml.key -out saml.crt',
    );
  });
}

/** Reads a certificate in PEM or in bare base64. In SAML it only carries a key, so its dates do not count. */
export function parseCertificate(text: string): X509Certificate {
  return new X509Certificate(text.includes('-----BEGIN') ? text : Buffer.from(text, 'base64'));
}

/** Whether its key is one that we take. */
export function isStrongRsa({ publicKey }: X509Certificate): boolean {
  const bits = publicKey.asymmetricKeyDetails?.modulusLength ?? 0;
  return publicKey.asymmetricKeyType === 'rsa' && bits >= MIN_KEY_BITS;
}
