import { type ZodType, z } from 'zod';
import { camelCased } from './section.js';

const loose = z.record(z.string(), z.unknown()).transform(camelCased);

export function storageSection(_path: ZodType<string>): ZodType {
  return loose;
}

export function protocolShapes(_path: ZodType<string>): Record<string, ZodType> {
  const names = [
    'zenoh',
    'uds',
    'redis',
    'ros2',
    'grpc',
    'mqtt',
    'rest',
    'websocket',
    'sharedMemory',
    'modbus',
    'opcua',
  ];
  return Object.fromEntries(names.map((name) => [name, loose]));
}
