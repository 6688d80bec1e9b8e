import { describe } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { providerConformance } from 'vyra-ts/testing';
import { startMosquitto } from '../support/mosquitto.js';
import { needs } from '../support/programs.js';

export function mqttConformance(protocolVersion, qos, level) {
  describe('Mosquitto', needs('mosquitto'), () =>
    providerConformance({
      name: `MQTT ${protocolVersion}, QoS ${qos}, at ${level}`,
      protocol: 'mqtt',
      securityLevel: SecurityLevel[level],
      interfaceOptions: { mqtt: { qos } },
      async setUp() {
        const broker = await startMosquitto();
        const settings = () => ({ mqtt: { url: broker.url, protocolVersion } });
        return { broker, settings, close: () => broker.kill() };
      },
      restartBroker: ({ broker }) => broker.restart(),
    }),
  );
}
