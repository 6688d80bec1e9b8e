import type { StatusCode, UAVariable } from 'node-opcua';
import type { JsonSchema } from '../../com/manifest.js';
import { isPlainObject, statedQuality } from '../gateway.js';
import { type FieldType, fieldsOf, JSON_TEXT, typeOfSchema, typeOfValue } from './fields.js';
import { type Nodes, type Place, Variable } from './nodes.js';

const MAX_MEMBERS = 256;
const STATUS_OF_QUALITY = {
  good: 'Good',
  uncertain: 'Uncertain',
  stale: 'BadNoCommunication',
  bad: 'BadDeviceFailure',
} as const;

/**
 * Shows a stream of messages. An object is JSON text with a typed child for each member. A device's
 * reading is one variable, whose status is the reading's quality.
 */
export class MessageNode {
  private readonly whole: Variable;
  private readonly members = new Map<string, Variable>();
  private readonly isReading: boolean;

  constructor(
    private readonly nodes: Nodes,
    private readonly place: Place,
    schema: JsonSchema | undefined,
  ) {
    const properties = isPlainObject(schema?.properties) ? schema.properties : {};
    const qualities = isPlainObject(properties.quality) ? properties.quality.enum : undefined;
    this.isReading = 'value' in properties && String(qualities) === String(Object.keys(STATUS_OF_QUALITY));
    this.whole = new Variable(nodes, place, typeOfSchema(this.isReading ? properties.value : schema));
    if (this.isReading) return;
    for (const { name, type, description } of fieldsOf(schema) ?? []) this.addMember(name, type, description);
  }

  get node(): UAVariable {
    return this.whole.node;
  }

  show(message: unknown, time: number): void {
    const status: StatusCode =
      this.nodes.library.StatusCodes[STATUS_OF_QUALITY[statedQuality(message) ?? 'good']];
    const record = isPlainObject(message) ? message : {};
    if (this.isReading) {
      this.whole.set(record.value, Number(record.time ?? time), status);
      return;
    }
    this.whole.set(message, time);
    for (const [name, value] of Object.entries(record)) {
      if (this.members.has(name) || this.members.size >= MAX_MEMBERS || value === null || value === undefined)
        continue;
      // An empty list does not tell its type.
      const type = typeOfValue(value);
      this.addMember(name, type === JSON_TEXT && Array.isArray(value) ? undefined : type);
    }
    for (const [name, member] of this.members) {
      member.set(
        Object.hasOwn(record, name) ? record[name] : undefined,
        time,
        name === 'value' ? status : undefined,
      );
    }
  }

  private addMember(name: string, type: FieldType | undefined, description?: string): void {
    if (name === '') return;
    const place = { parent: this.node, id: `${this.place.id}:${name}`, name, description };
    this.members.set(name, new Variable(this.nodes, place, type));
  }
}
