import type { MessageTypeDefinition, PackageDefinition } from '@grpc/proto-loader';
import type { Library } from './library.js';

interface Named {
  name: string;
}

interface MessageDescriptor extends Named {
  field?: Array<Named & { typeName?: string }>;
  nestedType?: MessageDescriptor[];
  enumType?: Named[];
  options?: { mapEntry?: boolean };
}

interface FileDescriptor extends Named {
  package?: string;
  dependency?: string[];
  messageType?: MessageDescriptor[];
  enumType?: Named[];
  service?: Array<{ method?: Array<{ inputType: string; outputType: string }> }>;
}

/**
 * Describes .proto files for reflection. The loader's own descriptors list no imports and misname the
 * entries of maps, so that protobuf's C++, Python and Go libraries refuse them.
 */
export function describeProtos(
  { loader }: Library,
  protos: string[],
  includeDirs: string[],
): PackageDefinition {
  const codec = loader.loadSync('google/protobuf/descriptor.proto')['google.protobuf.FileDescriptorProto'];
  const { serialize, deserialize } = codec as MessageTypeDefinition<FileDescriptor, FileDescriptor>;
  const loaded = Object.values(loader.loadSync(protos, { keepCase: true, includeDirs }));
  const anyMessage = loaded.find((each) => Array.isArray(each.fileDescriptorProtos)) as MessageTypeDefinition<
    object,
    object
  >;
  const files = anyMessage.fileDescriptorProtos.map((bytes) => deserialize(bytes));

  const homes = new Map<string, FileDescriptor>();
  for (const file of files) {
    for (const { name } of file.enumType ?? []) homes.set(`${scopeOf(file)}.${name}`, file);
    for (const [scope, message] of messagesOf(file.messageType, scopeOf(file))) {
      nameMapEntries(message);
      homes.set(scope, file);
      for (const { name } of message.enumType ?? []) homes.set(`${scope}.${name}`, file);
    }
  }
  for (const file of files) {
    const used = (file.service ?? []).flatMap(({ method = [] }) =>
      method.flatMap((each) => [each.inputType, each.outputType]),
    );
    for (const [scope, { field = [] }] of messagesOf(file.messageType, scopeOf(file))) {
      for (const each of field) {
        if (!each.typeName) continue;
        each.typeName = fullName(each.typeName, scope, homes);
        used.push(each.typeName);
      }
    }
    file.dependency = [...new Set(used.flatMap((name) => homes.get(name)?.name ?? []))].filter(
      (name) => name !== file.name,
    );
  }
  return { all: { ...anyMessage, fileDescriptorProtos: files.map((file) => Buffer.from(serialize(file))) } };
}

function scopeOf(file: FileDescriptor): string {
  return file.package ? `.${file.package}` : '';
}

function* messagesOf(
  messages: MessageDescriptor[] | undefined,
  scope: string,
): Generator<[string, MessageDescriptor]> {
  for (const message of messages ?? []) {
    yield [`${scope}.${message.name}`, message];
    yield* messagesOf(message.nestedType, `${scope}.${message.name}`);
  }
}

/** The entry of the map `spice_grams` must be named `SpiceGramsEntry`. */
function nameMapEntries({ field = [], nestedType = [] }: MessageDescriptor): void {
  for (const entry of nestedType) {
    const map = field.find(({ name }) => name.toLowerCase() === entry.name.toLowerCase());
    if (!entry.options?.mapEntry || !map) continue;
    entry.name = `${map.name.replace(/(?:^|_+)(.?)/g, (_match, letter: string) => letter.toUpperCase())}Entry`;
    map.typeName = entry.name;
  }
}

/** Looks in the innermost scope first, as protoc does. */
function fullName(name: string, scope: string, known: ReadonlyMap<string, unknown>): string {
  for (const parts = scope.split('.'); parts.length > 0; parts.pop()) {
    const candidate = `${parts.join('.')}.${name}`;
    if (known.has(candidate)) return candidate;
  }
  return name;
}
