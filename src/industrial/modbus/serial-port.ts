import { createRequire } from 'node:module';
import type { Duplex } from 'node:stream';
import { loadOptionalPeer } from '../../base/optional-peer.js';
import { ignore } from '../../base/waiting.js';

/** The settings of a serial line. Eight data bits are fixed by Modbus RTU. */
export interface SerialOptions {
  /** Default 19200. */
  baudRate?: number | undefined;
  /** Default `even`, as the Modbus standard has it. */
  parity?: 'none' | 'even' | 'odd' | undefined;
  /** Default 1. */
  stopBits?: 1 | 2 | undefined;
}

/** @internal */
export interface SerialPort extends Duplex {
  close(done: () => void): void;
}

interface DriverPort extends SerialPort {
  readonly isOpen: boolean;
  /** Windows has no poller. */
  readonly port: { poller?: { once(event: 'disconnect', listener: () => void): void } };
}

type SerialPortClass = new (options: object, opened: (error: Error | null) => void) => DriverPort;

/** @internal Loads the serial driver that comes with modbus-serial, and gives a function that opens a port. */
export async function serialOpener(path: string, options: SerialOptions): Promise<() => Promise<SerialPort>> {
  const { SerialPort: Port } = await loadOptionalPeer('Modbus RTU', 'modbus-serial serialport', async () => {
    const besideModbus = createRequire(createRequire(import.meta.url).resolve('modbus-serial'));
    return besideModbus('serialport') as { SerialPort: SerialPortClass };
  });
  const { baudRate = 19200, parity = 'even', stopBits = 1 } = options;
  return () =>
    new Promise((resolve, reject) => {
      const port: DriverPort = new Port({ path, baudRate, parity, stopBits, dataBits: 8 }, (error) =>
        error ? reject(error) : resolve(closeOnUnplug(port)),
      );
    });
}

/** The driver notices an unplug only while it waits for data. Otherwise it reads nothing, again and again. */
function closeOnUnplug(port: DriverPort): SerialPort {
  // The poller must not be destroyed inside its own callback.
  port.port.poller?.once('disconnect', () => setImmediate(() => port.isOpen && port.close(ignore)));
  return port;
}

/** @internal The silence that must part two frames: three and a half characters. */
export function frameGapMs({ baudRate = 19200 }: SerialOptions): number {
  return Math.ceil(Math.max(1.75, 38_500 / baudRate));
}
