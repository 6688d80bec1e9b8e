import { describe } from 'node:test';
import { brokerCases } from '../fallback/broker-cases.js';
import { startMosquitto } from '../support/mosquitto.js';
import { needs } from '../support/programs.js';

for (const protocolVersion of [5, '3.1.1']) {
  describe(`MQTT ${protocolVersion}`, () =>
    brokerCases({
      protocol: 'mqtt',
      skip: needs('mosquitto', 'mosquitto_pub'),
      settings: { protocolVersion },
      startBroker: startMosquitto,
      publishRaw: (broker, topic, text) => broker.client('pub', '-q', '1', '-t', topic, '-m', text),
    }));
}
