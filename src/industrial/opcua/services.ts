import type { Argument, NodeId, ReferenceDescription, StatusCode, VariantOptions } from 'node-opcua';
import { VyraError } from '../../base/errors.js';
import type { Reading } from '../reading.js';
import { invalidValue, shown } from '../tags/tag.js';
import type { OpcUaNode } from './client-options.js';
import type { Session } from './session.js';
import { fromVariant, naturalType, readingOf, toVariant } from './values.js';

const [VALUE, DATA_TYPE, VALUE_RANK] = [13, 14, 15];
const MAX_CHILDREN = 100_000;

/** A write or a method call that is encoded and has not left. */
export type Command<Result> = () => Promise<Result>;

export async function read(session: Session, nodeId: NodeId): Promise<Reading> {
  return readingOf(session.library, await session.limit(session.api.read({ nodeId, attributeId: VALUE })));
}

export async function browse(session: Session, nodeId: NodeId): Promise<OpcUaNode[]> {
  const { api, library } = session;
  const references: ReferenceDescription[] = [];
  const description = {
    nodeId,
    referenceTypeId: 'HierarchicalReferences',
    browseDirection: library.BrowseDirection.Forward,
    includeSubtypes: true,
    resultMask: 0x3f,
  };
  for (let page = await session.limit(api.browse(description)); ; ) {
    demandGood(page.statusCode, 'not-run');
    references.push(...(page.references ?? []));
    if (!page.continuationPoint?.length) break;
    if (references.length > MAX_CHILDREN)
      throw new VyraError('TOO_LARGE', `it has over ${MAX_CHILDREN} children`);
    page = await session.limit(api.browseNext(page.continuationPoint, false));
  }
  return references.map((reference) => ({
    node: session.nameOf(reference.nodeId),
    name: reference.browseName.name ?? '',
    displayName: reference.displayName.text ?? '',
    nodeClass: library.NodeClass[reference.nodeClass] ?? 'Unspecified',
  }));
}

/** The command gives the value as it was encoded. */
export async function prepareWrite(
  session: Session,
  nodeId: NodeId,
  value: unknown,
): Promise<Command<unknown>> {
  const { api, library } = session;
  const attributes = await session.limit(
    api.read([DATA_TYPE, VALUE_RANK].map((attributeId) => ({ nodeId, attributeId }))),
  );
  const [dataType, valueRank] = attributes.map((attribute) => {
    demandGood(attribute.statusCode, 'not-run');
    return attribute.value.value;
  });
  const variant = await encode(session, { dataType, valueRank, name: 'it' }, value, nodeId);
  return async () => {
    // No timestamp goes with it: many servers refuse a write that has one.
    demandGood(await api.write({ nodeId, attributeId: VALUE, value: { value: variant } }), 'failed');
    return fromVariant(library, new library.Variant(variant));
  };
}

export async function prepareCall(
  session: Session,
  objectId: NodeId,
  methodId: NodeId,
  values: readonly unknown[],
): Promise<Command<unknown[]>> {
  const { api, library } = session;
  const children = await browse(session, methodId);
  const wanted = children.some(({ name }) => name === 'InputArguments')
    ? (await session.limit(api.getArgumentDefinition(methodId))).inputArguments
    : [];
  if (wanted.length !== values.length) {
    const names = wanted.map(({ name }) => name).join(', ') || 'no arguments';
    throw new VyraError('INVALID_REQUEST', `it takes ${names}, but ${values.length} were given`);
  }
  const inputArguments = await Promise.all(
    wanted.map((argument, index) => encode(session, argument, values[index])),
  );
  return async () => {
    const { statusCode, outputArguments } = await api.call({ objectId, methodId, inputArguments });
    demandGood(statusCode, 'failed');
    return (outputArguments ?? []).map((variant) => fromVariant(library, variant));
  };
}

async function encode(
  session: Session,
  { dataType, valueRank, name }: Pick<Argument, 'dataType' | 'valueRank' | 'name'>,
  value: unknown,
  variable?: NodeId,
): Promise<VariantOptions> {
  const { api, library } = session;
  const { Variant: Any, Null } = library.DataType;
  if (valueRank > 1) throw new VyraError('UNSUPPORTED', `${name} is a matrix, which cannot be written`);
  let builtIn = await session.limit(library.findBasicDataType(api, dataType));
  // A node of an abstract type, such as Number, keeps the type of what it holds.
  if ((builtIn === Any || builtIn === Null) && variable) {
    builtIn = (await session.limit(api.read({ nodeId: variable, attributeId: VALUE }))).value.dataType;
  }
  const typeName = builtIn === Any || builtIn === Null ? naturalType(value)?.name : library.DataType[builtIn];
  if (!typeName) throw invalidValue(`${name} cannot take ${shown(value)}`);
  const isArray = valueRank >= 0 || (valueRank !== -1 && Array.isArray(value));
  return toVariant(library, { name: typeName, isArray }, value, name ?? 'it');
}

function demandGood(status: StatusCode, refused: 'not-run' | 'failed'): void {
  if (status.value >>> 30 === 0) return;
  // With these the server does not know either what became of the command.
  const isOpen = /^Uncertain|Timeout|Communication|ConnectionClosed|UnknownResponse/.test(status.name);
  const code = /^Bad(NodeId|MethodInvalid)/.test(status.name)
    ? 'NOT_FOUND'
    : /^Bad(UserAccessDenied|NotWritable|NotExecutable)/.test(status.name)
      ? 'DENIED'
      : 'REMOTE_ERROR';
  const outcome = refused === 'failed' && isOpen ? 'unknown' : code === 'REMOTE_ERROR' ? refused : 'not-run';
  throw new VyraError(code, `the server answered ${status.name}`, { outcome });
}
