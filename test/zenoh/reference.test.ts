import { join } from 'node:path';
import { describe, test } from 'node:test';
import { brokerCertificate } from '../support/broker-certificate.js';
import { needs } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';
import { startZenohRouter } from '../support/zenoh-router.js';
import { exercise } from './support/exercise.js';
import { startReference, VERSIONS } from './support/reference.js';
import { freeEndpoint, openPair, openSession } from './support/sessions.js';

function tlsConfig({ caFile, certFile, keyFile }, mutual) {
  const tls = {
    root_ca_certificate: caFile,
    listen_certificate: certFile,
    listen_private_key: keyFile,
    connect_certificate: certFile,
    connect_private_key: keyFile,
    enable_mtls: mutual,
  };
  return { transport: { link: { tls } } };
}

for (const [label, version] of Object.entries(VERSIONS)) {
  describe(`with the ${label} reference`, needs('python3'), () => {
    async function weDial(t, ours, theirs, endpoint, config) {
      const reference = await startReference(t, { version, mode: theirs, listen: [endpoint], config });
      await exercise(await openSession(t, { ...ours, connect: [endpoint] }), reference);
    }

    async function theyDial(t, ours, theirs, config) {
      const session = await openSession(t, ours);
      await exercise(
        session,
        await startReference(t, { version, mode: theirs, connect: session.locators, config }),
      );
    }

    for (const ours of ['peer', 'client']) {
      for (const theirs of ['peer', 'router']) {
        test(`our ${ours} dials its ${theirs}`, async (t) =>
          weDial(t, { mode: ours }, theirs, await freeEndpoint()));
      }
    }

    for (const theirs of ['peer', 'client', 'router']) {
      test(`its ${theirs} dials our peer`, (t) => theyDial(t, {}, theirs));
    }

    for (const ours of ['peer', 'client']) {
      test(`our ${ours} and its client meet at its router`, async (t) => {
        const connect = [(await startZenohRouter(t, { version })).endpoint];
        await exercise(
          await openSession(t, { mode: ours, connect }),
          await startReference(t, { version, mode: 'client', connect }),
        );
      });
    }

    test('our peer relays between its client and another peer', async (t) => {
      const [relay, session] = await openPair(t);
      await exercise(session, await startReference(t, { version, mode: 'client', connect: relay.locators }));
    });

    for (const theirs of ['peer', 'client', 'router']) {
      test(`our peer relays between our client and its ${theirs}`, async (t) => {
        const connect = (await openSession(t)).locators;
        await exercise(
          await openSession(t, { connect }),
          await startReference(t, { version, mode: theirs, connect }),
        );
      });
    }

    test('we dial its Unix socket', (t) =>
      weDial(t, {}, 'router', `unixsock-stream/${join(tempDir(), 'z')}`));

    test('it dials our Unix socket', (t) => theyDial(t, { listen: 'unixsock-stream/auto' }, 'client'));

    for (const mutual of [false, true]) {
      const name = mutual ? 'mutual TLS' : 'TLS';

      test(`we dial it with ${name}`, needs('openssl'), async (t) => {
        const files = brokerCertificate();
        const tls = mutual ? files : { caFile: files.caFile };
        await weDial(t, { tls }, 'router', await freeEndpoint('tls'), tlsConfig(files, mutual));
      });

      test(`it dials us with ${name}`, needs('openssl'), async (t) => {
        const files = brokerCertificate();
        await theyDial(
          t,
          { listen: 'tls/127.0.0.1:0', tls: { ...files, mutual } },
          'client',
          tlsConfig(files, mutual),
        );
      });
    }
  });
}
