import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { tempDir } from './scratch.js';

/** A new authority, and a certificate from it for 127.0.0.1 that suits a server and a client. */
export function brokerCertificate() {
  const dir = tempDir();
  const request = (line) =>
    execFileSync(
      'openssl',
      `req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256 ${line}`.split(' '),
      { cwd: dir, stdio: 'pipe' },
    );
  request('-subj /CN=authority -keyout ca.key -out ca.pem');
  request(
    '-subj /CN=broker -keyout broker.key -out broker.pem -CA ca.pem -CAkey ca.key ' +
      '-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE',
  );
  return { caFile: join(dir, 'ca.pem'), certFile: join(dir, 'broker.pem'), keyFile: join(dir, 'broker.key') };
}
