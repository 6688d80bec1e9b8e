import assert from 'node:assert/strict';
import { VyraError } from '../../../../src/base/errors.js';
import { parseHeader } from '../../../../src/base/header.js';
import { readRefusal, writeRefusal } from '../../../../src/com/services/envelope.js';
import { SecurityLevel } from '../../../../src/security/levels.js';
import { SecurityManager } from '../../../../src/security/security-manager.js';
import { credentialsFor } from '../../../support/credentials.js';
import { isAccepted } from '../outcome.js';

const key = 'oven/heat';
const binding = { kind: 'request', key };
const request = { body: '{}', encoding: 'json', header: 'vyra1;i=a.1;n=1' };
const error = new VyraError('REJECTED', 'The door is open.');
const greeting = { module_id: 'oven', instance: 'abc', clock: 5, uptime: 4, idempotent: false };
const signedPart = (header) => header.slice(0, header.lastIndexOf(';s='));

/** Signed headers and error bodies. Whatever is believed must be what was signed. */
export async function open() {
  const levels = [];
  for (const level of [SecurityLevel.HMAC, SecurityLevel.DIGITAL_SIGNATURE]) {
    const { oven } = await credentialsFor(level, ['oven']);
    const guard = new SecurityManager({ ...oven, moduleId: 'oven', maxSkewMs: 600_000 });
    const header = guard.seal(binding, 'vyra1;i=9f2c.1;to=41aa;n=7;d=18250;m=1;p=x', request);
    const refusal = writeRefusal({ error, greeting }, { guard, instanceId: 'abc', key, request });
    levels.push({ level, guard, header, refusal });
  }
  const believes = (text, { level, guard, header }) => {
    const verified = isAccepted(() => guard.verify(binding, parseHeader(text), request, level));
    if (verified) assert.equal(signedPart(text), signedPart(header));
    const read = readRefusal(text, key, { guard, level, request });
    if (read.sender) assert.deepEqual([read.error.message, read.greeting.clock], [error.message, 5]);
    else assert.deepEqual([read.error.outcome, read.greeting], ['unknown', undefined]);
    return verified || read.sender !== undefined;
  };
  return {
    samples: levels.flatMap(({ header, refusal }) => [header, refusal]),
    words: [
      ';',
      '=',
      ';s=',
      ';l=1',
      ';l=5',
      ';f=',
      ';f=__proto__',
      ';c=',
      ';t=9',
      ',"header":',
      '"code":{},',
      '[',
    ],
    feed(bytes) {
      const text = bytes.toString('latin1');
      assert.ok(readRefusal(text, key).error instanceof VyraError);
      return levels.filter((each) => believes(text, each)).length > 0;
    },
    close: () => Promise.all(levels.map(({ guard }) => guard.close())),
  };
}
