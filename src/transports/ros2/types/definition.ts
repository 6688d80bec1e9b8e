import { InterfaceError } from '../../../base/errors.js';

/** The range of each integer type. `byte` and `char` are unsigned octets. */
export const INTEGER_RANGES = {
  byte: [0n, 255n],
  char: [0n, 255n],
  int8: [-128n, 127n],
  uint8: [0n, 255n],
  int16: [-32768n, 32767n],
  uint16: [0n, 65535n],
  int32: [-(2n ** 31n), 2n ** 31n - 1n],
  uint32: [0n, 2n ** 32n - 1n],
  int64: [-(2n ** 63n), 2n ** 63n - 1n],
  uint64: [0n, 2n ** 64n - 1n],
} as const;

export type IntegerName = keyof typeof INTEGER_RANGES;
export type PrimitiveName = IntegerName | 'bool' | 'float32' | 'float64' | 'string' | 'wstring';
export type Scalar = boolean | number | bigint | string;

/** `[3]` is an array, `[<=3]` is bounded and `[]` is unbounded. */
export type Shape = 'single' | 'array' | 'bounded' | 'unbounded';

/** One line of a definition. A nested type is still a name: `pkg/msg/Type`. */
export interface FieldDefinition {
  readonly name: string;
  readonly type: string;
  readonly shape: Shape;
  /** The length of an array or the bound of a sequence, else 0. */
  readonly capacity: number;
  /** The bound of a string, else 0. */
  readonly stringCapacity: number;
  readonly defaultValue?: Scalar | Scalar[];
}

const MAX_CAPACITY = 2 ** 28;
const MAX_LINE_LENGTH = 65_536;
const TYPE = /^(?:([a-z][a-z0-9_]*)\/(?:msg\/)?)?([A-Za-z]\w*)(?:<=(\d+))?(?:\[(<=(?=\d))?(\d*)\])?$/;
const QUOTED = /^(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')/;

export function isPrimitive(type: string): type is PrimitiveName {
  return Object.hasOwn(INTEGER_RANGES, type) || /^(bool|float32|float64|w?string)$/.test(type);
}

/** Reads a .msg, .srv or .action text into the fields of each part between `---` lines. */
export function parseDefinition(text: string, packageName: string, source: string): FieldDefinition[][] {
  let fields: FieldDefinition[] = [];
  const parts = [fields];
  for (const [index, rawLine] of text.split('\n').entries()) {
    try {
      const line = withoutComment(rawLine).trim();
      if (line === '---') {
        fields = [];
        parts.push(fields);
      } else if (line !== '') {
        const field = parseLine(line, packageName);
        if (fields.some(({ name }) => name === field?.name)) refuse(`'${field?.name}' is defined twice`);
        if (field) fields.push(field);
      }
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      throw new InterfaceError('INVALID_CONFIG', `${source}, line ${index + 1}: ${error.message}.`);
    }
  }
  return parts;
}

function refuse(problem: string): never {
  throw new SyntaxError(problem);
}

function withoutComment(line: string): string {
  if (line.length > MAX_LINE_LENGTH) refuse(`the line is longer than ${MAX_LINE_LENGTH} characters`);
  for (let index = 0; index < line.length; index++) {
    const char = line[index];
    if (char === '#') return line.slice(0, index);
    const opensQuote = (char === '"' || char === "'") && /[\s[,=]/.test(line[index - 1] ?? '');
    if (opensQuote) index += (QUOTED.exec(line.slice(index))?.[0].length ?? 1) - 1;
  }
  return line;
}

/** Gives nothing for a constant, which is no part of a message or its hash. */
function parseLine(line: string, packageName: string): FieldDefinition | undefined {
  const [, typeText = '', name = '', rest = ''] =
    /^(\S+)\s+([^\s=]+)\s*(.*)$/s.exec(line) ?? refuse(`expected 'type name', found '${line.slice(0, 60)}'`);
  const [, owner, base = '', stringBound, bounded, size] =
    TYPE.exec(typeText) ?? refuse(`'${typeText}' is not a type`);
  const primitive = owner === undefined && isPrimitive(base);
  if (!primitive && !/^[A-Z]/.test(base)) {
    const modern = { time: 'Time', duration: 'Duration' }[base];
    refuse(`'${base}' is not a ROS 2 type${modern ? `; use builtin_interfaces/${modern}` : ''}`);
  }
  if (stringBound !== undefined && !/^w?string$/.test(base)) refuse(`only a string takes '<=${stringBound}'`);
  if (rest.startsWith('=')) return undefined;
  if (!/^[a-z](?:_?[a-z0-9])*$/.test(name)) refuse(`the field name '${name}' must be lower_snake_case`);

  let shape: Shape = 'single';
  if (size !== undefined) shape = bounded ? 'bounded' : size === '' ? 'unbounded' : 'array';
  const field: FieldDefinition = {
    name,
    type: primitive ? base : `${owner ?? packageName}/msg/${base}`,
    shape,
    capacity: parseBound(size),
    stringCapacity: parseBound(stringBound),
  };
  return rest === '' ? field : { ...field, defaultValue: parseDefault(rest, field) };
}

function parseBound(text: string | undefined): number {
  if (!text) return 0;
  const bound = Number(text);
  return bound >= 1 && bound <= MAX_CAPACITY ? bound : refuse(`a size must be from 1 to ${MAX_CAPACITY}`);
}

function parseDefault(text: string, { type, shape, capacity }: FieldDefinition): Scalar | Scalar[] {
  if (!isPrimitive(type)) refuse('a field of a message type takes no default');
  if (shape === 'single') return parseScalar(text, type);
  if (!text.startsWith('[') || !text.endsWith(']')) refuse('the default of an array goes in [ ]');
  const values: Scalar[] = [];
  for (let rest = text.slice(1, -1).trim(); rest !== ''; ) {
    const item = QUOTED.exec(rest)?.[0] ?? rest.split(',', 1)[0] ?? '';
    values.push(parseScalar(item.trim(), type));
    rest = rest.slice(item.length).replace(/^\s*,?\s*/, '');
  }
  if (shape === 'array' ? values.length !== capacity : shape === 'bounded' && values.length > capacity) {
    refuse(`the default has ${values.length} values, but the size is ${capacity}`);
  }
  return values;
}

function parseScalar(text: string, type: PrimitiveName): Scalar {
  const misfit = (): never => refuse(`'${text}' is not a ${type}`);
  if (type === 'string' || type === 'wstring') {
    if (QUOTED.exec(text)?.[0] !== text) return text;
    return text.slice(1, -1).replaceAll(`\\${text[0]}`, text[0] as string);
  }
  if (type === 'bool') return /^(true|1)$/i.test(text) || (/^(false|0)$/i.test(text) ? false : misfit());
  if (type === 'float32' || type === 'float64') {
    if (/^[+-]?nan$/i.test(text)) return Number.NaN;
    const value = Number(text.replace(/inf(inity)?$/i, 'Infinity'));
    return text === '' || Number.isNaN(value) ? misfit() : value;
  }
  if (!/^([+-]?\d{1,20}|0x[\da-f]{1,16}|0o[0-7]{1,22}|0b[01]{1,64})$/i.test(text)) misfit();
  const value = BigInt(text);
  const [min, max] = INTEGER_RANGES[type];
  if (value < min || value > max) misfit();
  return type.endsWith('64') ? value : Number(value);
}
