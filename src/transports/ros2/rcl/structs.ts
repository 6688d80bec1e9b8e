import { isOctet } from '../types/cdr-writer.js';
import { type Field, type MessageType, storedFields } from '../types/message-type.js';
import type { Binding, TypeParts } from './library.js';

/** More than any ROS 2 release takes for the head of a string or a sequence. */
const HEAD_BYTES = 64;
const WORD_BYTES = 8;

export function typeParts({ name }: MessageType): TypeParts {
  return name.split('/') as TypeParts;
}

/** An upper bound: only rcl looks inside. */
function structBytes(type: MessageType): number {
  return storedFields(type).reduce((sum, each) => sum + fieldBytes(each) + WORD_BYTES, 0);
}

function fieldBytes({ type, shape, capacity }: Field): number {
  if (shape === 'bounded' || shape === 'unbounded') return HEAD_BYTES;
  let item = isOctet(type) ? 1 : WORD_BYTES;
  if (typeof type !== 'string') item = structBytes(type);
  else if (type === 'string' || type === 'wstring') item = HEAD_BYTES;
  return item * Math.max(1, capacity);
}

/**
 * The C form of a message, which rcl wants for services and actions. Filling it frees what it held before,
 * so one for each type serves the whole process, and nothing leaks.
 */
export class Struct {
  private static readonly all = new Map<string, Struct>();
  readonly memory: Buffer;
  private readonly parts: TypeParts;

  static of(binding: Binding, type: MessageType): Struct {
    const struct = Struct.all.get(type.name) ?? new Struct(binding, type);
    Struct.all.set(type.name, struct);
    return struct;
  }

  private constructor(
    private readonly binding: Binding,
    type: MessageType,
  ) {
    this.parts = typeParts(type);
    this.memory = Buffer.alloc(structBytes(type));
  }

  fill(cdr: Buffer): Buffer {
    this.binding.deserialize(...this.parts, cdr, this.memory);
    return this.memory;
  }

  read(): Buffer {
    return this.binding.serialize(...this.parts, this.memory);
  }
}
