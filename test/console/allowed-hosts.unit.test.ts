import assert from 'node:assert/strict';
import { networkInterfaces } from 'node:os';
import { test } from 'node:test';
import { AllowedHosts, urlHost } from '../../src/base/allowed-hosts.js';

test('loopback names pass, from programs and from their own pages', () => {
  const allowed = new AllowedHosts('console');
  for (const host of ['localhost:8080', 'LOCALHOST', '127.0.0.1:8080', '[::1]:8080']) {
    assert.equal(allowed.refusal({ host }), undefined);
    assert.equal(allowed.refusal({ host, origin: `http://${host.toLowerCase()}` }), undefined);
  }
});

test('another name is refused, also when Host and Origin agree', () => {
  const allowed = new AllowedHosts('console', { host: '127.0.0.1' });
  const hosts = [
    'other.example',
    'localhost.other.example',
    '127.0.0.1.other.example',
    'a@localhost',
    'localhost/x',
    '',
  ];
  for (const host of [...hosts, undefined]) {
    assert.match(allowed.refusal({ host, origin: `http://${host}` }), /Host/, host);
  }
});

test('another origin is refused, also one on this machine', () => {
  const allowed = new AllowedHosts('console');
  for (const origin of ['http://other.example', 'http://localhost:3000', 'http://localhost', 'null', '']) {
    assert.match(allowed.refusal({ host: 'localhost:8080', origin }), /Origin/, origin);
  }
});

test('the bound address, listed names and listed origins pass', () => {
  const options = {
    host: '192.0.2.7',
    allowedHosts: ['Cell-3.example', '2001:db8::1'],
    allowedOrigins: ['https://hmi.example/'],
  };
  const allowed = new AllowedHosts('console', options);
  assert.equal(allowed.refusal({ host: '192.0.2.7:8080' }), undefined);
  assert.equal(allowed.refusal({ host: '[2001:db8::1]:8080' }), undefined);
  assert.equal(allowed.refusal({ host: 'cell-3.example', origin: 'https://cell-3.example' }), undefined);
  assert.equal(allowed.refusal({ host: 'localhost:8080', origin: 'https://hmi.example' }), undefined);
  assert.match(allowed.refusal({ host: 'localhost:8080', origin: 'http://hmi.example' }), /Origin/);
  assert.match(allowed.refusal({ host: '192.0.2.8:8080' }), /Host/);
});

test("a server on every address answers to this machine's addresses alone", () => {
  const allowed = new AllowedHosts('console', { host: '0.0.0.0' });
  for (const { address } of Object.values(networkInterfaces()).flat()) {
    assert.equal(allowed.refusal({ host: `${urlHost(address)}:8080` }), undefined);
  }
  assert.match(allowed.refusal({ host: 'other.example:8080' }), /Host/);
});

test('wildcards and other mistakes in the lists are refused', () => {
  const mistakes = [
    { allowedHosts: ['*'] },
    { allowedHosts: 'cell' },
    { allowedHosts: ['http://cell'] },
    { allowedOrigins: ['hmi.example'] },
    { allowedOrigins: ['https://*.example'] },
  ];
  for (const options of mistakes)
    assert.throws(() => new AllowedHosts('console', options), { code: 'INVALID_CONFIG' });
});
