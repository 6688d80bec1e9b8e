import { dirname, resolve } from 'node:path';
import { InterfaceError, messageOf, VyraError } from '../../base/errors.js';
import { didYouMean } from '../../base/near-match.js';
import type { Packet } from '../../base/packet.js';
import { refuseUnknownKeys } from '../../base/settings.js';
import { fieldPath, type PathSegment } from '../../base/value-limits.js';
import type { InterfaceInfo } from '../../com/provider.js';
import type { Library, Method } from './library.js';
import type { GrpcInterfaceOptions } from './options.js';

/** A method of a user's .proto file. What it sends is written beforehand, so that a bad value is refused in time. */
export class TypedMethod {
  readonly options: GrpcInterfaceOptions;
  readonly proto: string;
  readonly includeDirs: string[];
  /** Takes the bytes of `writeRequest` and `writeResponse`. */
  readonly method: Method;
  readonly #definition: Method;

  constructor({ loader }: Library, { kind, name, options }: InterfaceInfo) {
    const refusal = (cause: string, code: VyraError['code'] = 'INVALID_CONFIG'): VyraError =>
      new InterfaceError(code, `Cannot declare the ${kind} '${name}' over grpc: ${cause}`);
    this.options = options.grpc as GrpcInterfaceOptions;
    refuseUnknownKeys(`The grpc option of '${name}'`, this.options, [
      'proto',
      'method',
      'includeDirs',
      'url',
      'metadata',
      'request',
    ]);
    const { proto, method, includeDirs = [] } = this.options;
    if (typeof proto !== 'string' || typeof method !== 'string' || !Array.isArray(includeDirs)) {
      throw refusal(
        "give { proto: 'oven.proto', method: 'bakery.Oven/GetStatus' }, and includeDirs as a list.",
      );
    }
    this.proto = resolve(proto);
    this.includeDirs = [dirname(this.proto), ...includeDirs.map((dir) => resolve(dir))];
    let methods: Method[];
    try {
      const settings = { keepCase: true, defaults: true, enums: String, includeDirs: this.includeDirs };
      const services = Object.values(loader.loadSync(this.proto, settings)).filter(
        (each) => !('format' in each),
      );
      methods = services.flatMap((service) => Object.values(service));
    } catch (cause) {
      throw refusal(`${proto} cannot be read: ${messageOf(cause)}.`);
    }
    const found = methods.find(({ path }) => path === `/${method.replace(/^\//, '')}`);
    const names = methods.map(({ path }) => path.slice(1));
    if (!found)
      throw refusal(
        `${proto} has no method ${method}.${didYouMean(method, names) || ` It has: ${names.join(', ')}.`}`,
      );
    if (found.requestStream || found.responseStream !== (kind === 'topic')) {
      const shape =
        kind === 'topic' ? 'one request and a stream of responses' : 'one request and one response';
      throw refusal(`a ${kind} needs a method with ${shape}, unlike ${method}.`, 'UNSUPPORTED');
    }
    this.#definition = found;
    const written = (bytes: object): Buffer => bytes as Buffer;
    this.method = { ...found, requestSerialize: written, responseSerialize: written };
  }

  writeRequest(value: unknown): Buffer {
    return write(value, this.#definition.requestSerialize, this.#definition.requestDeserialize);
  }

  writeResponse(value: unknown): Buffer {
    return write(value, this.#definition.responseSerialize, this.#definition.responseDeserialize);
  }
}

export function valuePacket(message: object): Packet {
  return { body: '', encoding: 'value', header: undefined, value: plain(message) };
}

/** The library drops unknown fields and bends values to fit, so the bytes are read back and compared. */
function write(
  given: unknown,
  serialize: (value: object) => Buffer,
  deserialize: (bytes: Buffer) => object,
): Buffer {
  const value = given ?? {};
  let bytes: Buffer;
  try {
    bytes = serialize(mapLeaves(value, (leaf) => (typeof leaf === 'bigint' ? String(leaf) : leaf)) as object);
  } catch (cause) {
    throw new VyraError('INVALID_REQUEST', `The value does not fit its message: ${messageOf(cause)}.`, {
      cause,
    });
  }
  compare(value, plain(deserialize(bytes)), []);
  return bytes;
}

function compare(given: unknown, read: unknown, path: PathSegment[]): void {
  if (given === undefined || given === null || Object.is(given, read)) return;
  if (given instanceof Uint8Array && read instanceof Uint8Array) return;
  // A float holds fewer digits by design.
  if (typeof given === 'number' && Math.fround(given) === read && Number.isFinite(read)) return;
  if (isNumeric(given) && isNumeric(read) && String(given) === String(read)) return;
  if (isBranch(given) && isBranch(read) && Array.isArray(given) === Array.isArray(read)) {
    for (const [name, field] of Object.entries(given)) {
      compare(field, read[name], [...path, Array.isArray(given) ? Number(name) : name]);
    }
    return;
  }
  const cause =
    read === undefined ? 'is no field of the message' : 'does not fit its type in the .proto file';
  throw new VyraError('INVALID_REQUEST', `${fieldPath(path) || 'The value'} ${cause}.`, {
    path: fieldPath(path),
  });
}

/** 64-bit integers become numbers, or bigints past 2^53, as they do from JSON. */
function plain(message: unknown): unknown {
  return mapLeaves(message, (leaf) => {
    if (!Object(leaf).__isLong__) return leaf;
    const exact = BigInt(String(leaf));
    return Number.isSafeInteger(Number(exact)) ? Number(exact) : exact;
  });
}

function mapLeaves(value: unknown, map: (leaf: unknown) => unknown): unknown {
  if (!isBranch(value)) return map(value);
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, map));
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, mapLeaves(field, map)]));
}

function isBranch(value: unknown): value is Record<string, unknown> {
  return (
    Array.isArray(value) ||
    (Object.prototype.toString.call(value) === '[object Object]' && !Object(value).__isLong__)
  );
}

function isNumeric(value: unknown): boolean {
  return typeof value === 'number' || typeof value === 'bigint';
}
