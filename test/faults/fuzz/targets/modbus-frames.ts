import assert from 'node:assert/strict';
import { PassThrough } from 'node:stream';
import { answer } from '../../../../src/industrial/modbus/answer.js';
import { ExceptionCode } from '../../../../src/industrial/modbus/exceptions.js';
import {
  MAX_RTU_BYTES,
  rtuFrame,
  TcpFrameReader,
  tcpFrame,
} from '../../../../src/industrial/modbus/frames.js';
import { RtuPort, TcpPort } from '../../../../src/industrial/modbus/ports.js';
import { RtuServer } from '../../../../src/industrial/modbus/rtu-server.js';

const messages = [
  '010300000002',
  '01050001ff00',
  '010f00000009020155',
  '0110000000020400010002',
  '0103020007',
].map((hex) => Buffer.from(hex, 'hex'));
const registers = { read: (_area, _start, count) => Buffer.alloc(2 * count), write() {} };
const line = () =>
  Object.assign(new PassThrough(), { write() {}, close: (done) => done() }).on('error', () => {});

async function respond(request) {
  const reply = await answer(request, registers);
  // That is how an unexpected exception would show.
  assert.ok(!(reply[0] & 0x80 && reply[1] === ExceptionCode.DEVICE_FAILURE) && reply.length <= 253);
  return reply;
}

/** The same bytes go to both servers as a request, and to both masters as a reply. */
export async function open() {
  const serial = line();
  const server = new RtuServer({ unitId: 1, gapMs: 0, open: async () => serial, respond, onProblem() {} });
  await server.start();
  return {
    samples: [
      ...messages.map((message) => tcpFrame({ transactionId: 1, message })),
      ...messages.map((message) => rtuFrame(message)),
    ],
    async feed(bytes) {
      let frames = 0;
      serial.emit('data', bytes);
      for (const Port of [TcpPort, RtuPort]) {
        const stream = line();
        const port = new Port(stream).on('data', (frame) => {
          frames++;
          assert.ok(frame.length <= MAX_RTU_BYTES);
        });
        port.write(rtuFrame(messages[0]));
        for (const chunk of [bytes.subarray(0, 3), bytes.subarray(3)]) stream.emit('data', chunk);
      }
      const reader = new TcpFrameReader();
      reader.push(bytes);
      try {
        for (let frame = reader.next(); frame; frame = reader.next())
          await respond(frame.message.subarray(1));
      } catch (error) {
        assert.match(error.message, /not Modbus TCP/);
      }
      return frames > 0;
    },
    close: () => server.close(),
  };
}
