import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isInstalled } from './programs.js';
import { freePort, runProgram, startServer, temporaryFolder } from './server-process.js';

export const hasNginx = isInstalled('nginx');

/** nginx ending TLS with a certificate of its own. `locations` is the body of its one server. */
export async function startNginx(locations: string, files: Record<string, string> = {}) {
  const folder = temporaryFolder('nginx');
  const port = await freePort();
  const certificate = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1';
  const output = ['-subj', '/CN=localhost', '-keyout', 'key.pem', '-out', 'cert.pem'];
  await runProgram('openssl', [...certificate.split(' '), ...output], folder);
  mkdirSync(join(folder, 'temp'));
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  const configuration = `
    daemon off;
    master_process off;
    pid nginx.pid;
    error_log stderr notice;
    events {}
    http {
      access_log off;
      ${temporary.map((kind) => `${kind}_temp_path temp;`).join('\n')}
      server {
        listen 127.0.0.1:${port} ssl;
        ssl_certificate cert.pem;
        ssl_certificate_key key.pem;
        proxy_set_header Host $http_host;
        proxy_set_header X-Forwarded-For $remote_addr;
        proxy_set_header X-Forwarded-Proto $scheme;
        ${locations}
      }
    }`;
  for (const [name, text] of Object.entries({ ...files, 'nginx.conf': configuration })) {
    writeFileSync(join(folder, name), text);
  }
  return startServer({
    program: 'nginx',
    args: ['-p', folder, '-e', 'stderr', '-c', 'nginx.conf'],
    folder,
    port,
    url: `https://localhost:${port}`,
    // It is printed after the port has been opened.
    ready: /getrlimit/,
  });
}
