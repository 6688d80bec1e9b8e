import type { Socket } from 'node:net';
import { connectAsync, type MqttClient } from 'mqtt';
import { startMosquitto } from '../test/support/mosquitto.js';
import { type Contestant, contest, ratio, vyraOver } from './support/broker-contest.js';
import { target } from './support/report.js';

async function connect(url: string): Promise<MqttClient> {
  const client = await connectAsync(url, { protocolVersion: 5 });
  (client.stream as Socket).setNoDelay(true);
  return client;
}

const bare: Contestant = {
  async serve(url) {
    const client = await connect(url);
    let n = 0;
    client.on('message', (_topic, payload, { properties }) => {
      const value = JSON.parse(payload.toString());
      if (!properties?.responseTopic) n++;
      else {
        const { responseTopic, correlationData } = properties;
        client.publish(responseTopic, JSON.stringify({ ...value, n }), { properties: { correlationData } });
      }
    });
    await client.subscribeAsync(['bare/echo', 'bare/sample']);
  },
  async connect(url) {
    const client = await connect(url);
    const pending = new Map<string, (reply: { n: number }) => void>();
    let calls = 0;
    client.on('message', (_topic, payload, { properties }) => {
      const id = String(properties?.correlationData);
      pending.get(id)?.(JSON.parse(payload.toString()));
      pending.delete(id);
    });
    await client.subscribeAsync('bare/replies');
    return {
      call: (request) =>
        new Promise((resolve) => {
          const id = String(calls++);
          pending.set(id, resolve);
          const properties = { responseTopic: 'bare/replies', correlationData: Buffer.from(id) };
          client.publish('bare/echo', JSON.stringify(request), { properties });
        }),
      publish: (message) => client.publish('bare/sample', JSON.stringify(message)),
      close: () => client.endAsync(),
    };
  },
};

const title = 'Over one Mosquitto, MQTT 5, QoS 0';
const { calls, messages } = await contest(title, import.meta.url, startMosquitto, {
  'vyra-ts': vyraOver('mqtt'),
  'mqtt.js': bare,
});
target("MQTT: calls against the bare library's", ratio(calls, 'vyra-ts', 'mqtt.js'), 'at least', 0.7);
target("MQTT: messages against the bare library's", ratio(messages, 'vyra-ts', 'mqtt.js'), 'at least', 0.7);
