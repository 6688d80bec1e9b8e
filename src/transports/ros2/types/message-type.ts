import { createHash } from 'node:crypto';
import type { FieldDefinition, PrimitiveName } from './definition.js';

/** A field whose nested type is resolved. */
export interface Field extends Omit<FieldDefinition, 'type'> {
  readonly type: PrimitiveName | MessageType;
}

/** A message, or the description of a service or action that is hashed like one. */
export interface MessageType {
  /** `pkg/msg/Name`, `pkg/srv/Name_Request`, `pkg/action/Name_Goal` and so on. */
  readonly name: string;
  readonly fields: readonly Field[];
}

export interface ServiceType extends MessageType {
  readonly request: MessageType;
  readonly response: MessageType;
}

export interface ActionType extends MessageType {
  readonly goal: MessageType;
  readonly result: MessageType;
  readonly feedback: MessageType;
  readonly sendGoal: ServiceType;
  readonly getResult: ServiceType;
  readonly cancelGoal: ServiceType;
  readonly feedbackMessage: MessageType;
  readonly statusMessage: MessageType;
}

export function field(name: string, type: Field['type'], rest?: Partial<Field>): Field {
  return { name, type, shape: 'single', capacity: 0, stringCapacity: 0, ...rest };
}

const PLACEHOLDER = [field('structure_needs_at_least_one_member', 'uint8')];

/** The fields as ROS 2 lays them out: an empty message has one hidden byte. */
export function storedFields({ fields }: MessageType): readonly Field[] {
  return fields.length > 0 ? fields : PLACEHOLDER;
}

const TYPE_IDS: Record<PrimitiveName, number> = {
  int8: 2,
  uint8: 3,
  char: 3,
  int16: 4,
  uint16: 5,
  int32: 6,
  uint32: 7,
  int64: 8,
  uint64: 9,
  float32: 10,
  float64: 11,
  bool: 15,
  byte: 16,
  string: 17,
  wstring: 18,
};
const NESTED_ID = 1;
const BOUNDED_STRING_OFFSET = 4;
const SHAPE_OFFSETS = { single: 0, array: 48, bounded: 96, unbounded: 144 };

/** The RIHS01 hash, by which ROS 2 tells whether two nodes mean the same type. */
export function typeHash(type: MessageType): string {
  const reached = new Map<string, MessageType>();
  const visit = ({ fields }: MessageType): void => {
    for (const { type: nested } of fields) {
      if (typeof nested === 'string' || reached.has(nested.name)) continue;
      reached.set(nested.name, nested);
      visit(nested);
    }
  };
  visit(type);
  const description = {
    type_description: describe(type),
    referenced_type_descriptions: [...reached.values()]
      .sort((a, b) => (a.name < b.name ? -1 : 1))
      .map(describe),
  };
  // The hash is over Python's spacing. No name holds a comma or a colon.
  const text = JSON.stringify(description).replace(/[,:]/g, '$& ');
  return `RIHS01_${createHash('sha256').update(text).digest('hex')}`;
}

function describe(message: MessageType): object {
  return {
    type_name: message.name,
    fields: storedFields(message).map(({ name, type, shape, capacity, stringCapacity }) => ({
      name,
      type: {
        type_id:
          (typeof type === 'string' ? TYPE_IDS[type] : NESTED_ID) +
          (stringCapacity > 0 ? BOUNDED_STRING_OFFSET : 0) +
          SHAPE_OFFSETS[shape],
        capacity,
        string_capacity: stringCapacity,
        nested_type_name: typeof type === 'string' ? '' : type.name,
      },
    })),
  };
}
