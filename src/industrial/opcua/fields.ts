import type { Variant, VariantOptions } from 'node-opcua';
import { messageOf, VyraError } from '../../base/errors.js';
import { decodeJson, encodeJson } from '../../base/json.js';
import type { JsonSchema } from '../../com/manifest.js';
import { isPlainObject } from '../gateway.js';
import type { Library } from './library.js';
import { fromVariant, naturalType, toVariant, type ValueType } from './values.js';

/** How a module's value appears in OPC UA. */
export interface FieldType extends ValueType {
  /** What has no built-in type, such as an object, is JSON in a String. */
  isJson?: boolean;
  /** A 64-bit integer that the module takes as a `bigint`, not a number. */
  isBigInt?: boolean;
}

/** One argument of a method, or one member of a message. */
export interface Field {
  name: string;
  type: FieldType;
  description: string | undefined;
  isOptional: boolean;
}

export const JSON_TEXT: FieldType = { name: 'String', isArray: false, isJson: true };
export const TEXT: FieldType = { name: 'String', isArray: false };
export const FLAG: FieldType = { name: 'Boolean', isArray: false };

/** Nothing if the schema allows any value. */
export function typeOfSchema(schema: unknown): FieldType | undefined {
  if (!isPlainObject(schema)) return undefined;
  const alternatives = schema.anyOf ?? schema.oneOf;
  if (Array.isArray(alternatives)) {
    const types = alternatives.filter((other) => other?.type !== 'null').map(typeOfSchema);
    return new Set(types.map((type) => JSON.stringify(type))).size === 1 ? types[0] : JSON_TEXT;
  }
  const [kind, ...others] = [schema.type ?? []].flat().filter((type) => type !== 'null');
  const scalar = (name: string): FieldType => ({ name, isArray: false });
  if (others.length > 0) return JSON_TEXT;
  switch (kind) {
    case undefined:
      return undefined;
    case 'boolean':
      return FLAG;
    case 'number':
      return scalar('Double');
    case 'string':
      return schema['x-type'] === 'date' ? scalar('DateTime') : TEXT;
    case 'integer': {
      if (schema.format === 'int64') return { ...scalar('Int64'), isBigInt: true };
      const [min, max] = [
        schema.minimum ?? schema.exclusiveMinimum,
        schema.maximum ?? schema.exclusiveMaximum,
      ];
      return scalar(Number(min) >= -(2 ** 31) && Number(max) < 2 ** 31 ? 'Int32' : 'Int64');
    }
    case 'array': {
      const item = typeOfSchema(schema.items);
      return item && !item.isArray && !item.isJson && !schema.prefixItems
        ? { ...item, isArray: true }
        : JSON_TEXT;
    }
    default:
      return JSON_TEXT;
  }
}

/** The members of an object schema, in their declared order. */
export function fieldsOf(schema: JsonSchema | undefined): Field[] | undefined {
  if (schema?.type !== 'object' || !isPlainObject(schema.properties)) return undefined;
  const required = Array.isArray(schema.required) ? schema.required : [];
  return Object.entries(schema.properties).map(([name, member]) => ({
    name,
    type: typeOfSchema(member) ?? JSON_TEXT,
    description:
      isPlainObject(member) && typeof member.description === 'string' ? member.description : undefined,
    isOptional: !required.includes(name),
  }));
}

export function typeOfValue(value: unknown): FieldType {
  return naturalType(value) ?? JSON_TEXT;
}

export function encodeField(library: Library, type: FieldType, value: unknown): VariantOptions {
  if (value === undefined || (value === null && !type.isJson)) return { dataType: library.DataType.Null };
  return toVariant(library, type, type.isJson ? encodeJson(value) : value, 'The variable');
}

/** An empty variant, or empty JSON text, is no value. */
export function decodeField(library: Library, type: FieldType, variant: Variant): unknown {
  const value = fromVariant(library, variant);
  if (value === null || (type.isJson && value === '')) return undefined;
  if (type.isJson && typeof value === 'string') {
    try {
      return decodeJson(value);
    } catch (cause) {
      throw new VyraError('INVALID_REQUEST', `This value must be JSON: ${messageOf(cause)}`, { cause });
    }
  }
  const narrow = (item: unknown): unknown =>
    typeof item === 'bigint' && !type.isBigInt && Number.isSafeInteger(Number(item)) ? Number(item) : item;
  return Array.isArray(value) ? value.map(narrow) : narrow(value);
}
