import { once } from 'node:events';
import { createServer } from 'node:net';
import { rtuFrame, tcpFrame } from '../../../src/industrial/modbus/frames.js';

/**
 * A Modbus device for the faults that no real one shows on demand. Register N holds 1000 + N.
 * `device.onRequest` gets each request, with its right reply, and decides what is sent and when.
 */
export async function scriptedDevice(t, scheme = 'tcp') {
  const sockets = new Set();
  const device = { url: '', requests: [], onRequest: ({ send, reply }) => send(reply) };
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on('error', () => {}));
    socket.on('data', (bytes) => {
      const message = scheme === 'tcp' ? bytes.subarray(6) : bytes.subarray(0, -2);
      const [unitId, code] = message;
      const [start, count] = [message.readUInt16BE(2), message.readUInt16BE(4)];
      const frame = (...pdu) => {
        const body = Buffer.of(unitId, ...pdu);
        return scheme === 'tcp'
          ? tcpFrame({ transactionId: bytes.readUInt16BE(), message: body })
          : rtuFrame(body);
      };
      const words = Array.from({ length: code <= 4 ? count : 0 }, (_, index) => 1000 + start + index);
      const reply =
        code <= 4
          ? frame(code, count * 2, ...words.flatMap((word) => [word >> 8, word & 255]))
          : frame(...message.subarray(1, 6));
      const request = { unitId, code, start, count, hex: message.toString('hex'), reply, frame, socket };
      device.requests.push(request);
      device.onRequest({ ...request, send: (data) => socket.write(data) });
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  device.url = `${scheme}://127.0.0.1:${server.address().port}`;
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return device;
}
