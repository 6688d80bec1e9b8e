import type {
  AddVariableOptions,
  BaseNode,
  DataValue,
  Namespace,
  NumericRange,
  StatusCode,
  StatusCodeCallback,
  UAObject,
  UAVariable,
} from 'node-opcua';
import { InterfaceError, messageOf, VyraError } from '../../base/errors.js';
import type { Logger } from '../../base/logger.js';
import { decodeField, encodeField, type FieldType, TEXT, typeOfValue } from './fields.js';
import type { Library } from './library.js';

const MIN_SAMPLING_MS = 50;
const STATUS_OF_ERROR = {
  INVALID_REQUEST: 'BadInvalidArgument',
  DENIED: 'BadUserAccessDenied',
  REJECTED: 'BadInvalidState',
  NOT_FOUND: 'BadNotFound',
  OVERLOADED: 'BadResourceUnavailable',
  UNAVAILABLE: 'BadResourceUnavailable',
  TOO_LARGE: 'BadRequestTooLarge',
  TIMEOUT: 'BadTimeout',
} as const;

/** Where a new node goes. */
export interface Place {
  parent: BaseNode;
  /** Its string identifier. */
  id: string;
  name: string;
  description?: string | undefined;
}

/** Makes the nodes of our namespace. */
export class Nodes {
  constructor(
    readonly library: Library,
    readonly namespace: Namespace,
    readonly logger: Logger,
  ) {}

  /** What node-opcua needs to put a node in its place. */
  at({
    parent,
    id,
    name,
    description,
  }: Place): Pick<AddVariableOptions, 'nodeId' | 'browseName' | 'description' | 'componentOf'> {
    const { NodeId, NodeIdType } = this.library;
    const { index } = this.namespace;
    const nodeId = new NodeId(NodeIdType.STRING, id, index);
    if (this.namespace.findNode(nodeId)) {
      throw new InterfaceError(
        'CONFLICT',
        `OPC UA has a node ${id} already. Give the interface a name of its own.`,
      );
    }
    return { componentOf: parent, nodeId, browseName: { name, namespaceIndex: index }, description };
  }

  object(place: Place): UAObject {
    return this.namespace.addObject(this.at(place));
  }

  remove(node: BaseNode): void {
    if (!node.isDisposed() && this.namespace.addressSpace) this.namespace.deleteNode(node);
  }

  /** OPC UA's answer has no room for the message, so that goes to the log. */
  refusal(what: string, error: unknown): StatusCode {
    this.logger.warn(`OPC UA: ${what} failed: ${messageOf(error)}`);
    const isKnown = error instanceof VyraError && (error.outcome === 'not-run' || error.code === 'TIMEOUT');
    const name = isKnown && STATUS_OF_ERROR[error.code as keyof typeof STATUS_OF_ERROR];
    return this.library.StatusCodes[name || 'BadUnexpectedError'];
  }
}

/** One variable. A value that does not fit it shows as a Bad status, never as the value before. */
export class Variable {
  readonly node: UAVariable;

  /** Without a type it takes any. Without `write` it is read-only. */
  constructor(
    private readonly nodes: Nodes,
    place: Place,
    private readonly type: FieldType | undefined,
    write?: (value: unknown) => Promise<unknown>,
  ) {
    const { library } = nodes;
    const accessLevel = write ? 'CurrentRead | CurrentWrite' : 'CurrentRead';
    this.node = nodes.namespace.addVariable({
      ...nodes.at(place),
      dataType: type?.name ?? 'BaseDataType',
      valueRank: type ? (type.isArray ? 1 : -1) : -2,
      accessLevel,
      userAccessLevel: accessLevel,
      minimumSamplingInterval: MIN_SAMPLING_MS,
    });
    this.set(undefined, Date.now(), library.StatusCodes.BadWaitingForInitialData);
    if (write) this.takeWrites(place.name, write);
  }

  set(value: unknown, time: number, status: StatusCode = this.nodes.library.StatusCodes.Good): void {
    const { library } = this.nodes;
    const withhold = (why: StatusCode): void =>
      this.node.setValueFromSource({ dataType: library.DataType.Null }, why, new Date(time));
    if (status.isBad()) withhold(status);
    else if (value === undefined || value === null) withhold(library.StatusCodes.BadNoData);
    else {
      try {
        this.node.setValueFromSource(
          encodeField(library, this.type ?? typeOfValue(value), value),
          status,
          new Date(time),
        );
      } catch (error) {
        this.nodes.logger.debug(`OPC UA cannot show ${this.node.nodeId.value}: ${messageOf(error)}`);
        withhold(library.StatusCodes.BadTypeMismatch);
      }
    }
  }

  /** node-opcua would store the written value. Here the variable changes only when the module says so. */
  private takeWrites(name: string, write: (value: unknown) => Promise<unknown>): void {
    const { library } = this.nodes;
    const { Good, BadTypeMismatch, BadOutOfRange, BadInvalidArgument, BadWriteNotSupported } =
      library.StatusCodes;
    const take = async ({ value: variant }: DataValue, range: NumericRange | null): Promise<StatusCode> => {
      if (range && !range.isEmpty()) return BadWriteNotSupported;
      if (this.type && library.DataType[variant.dataType] !== this.type.name) return BadTypeMismatch;
      try {
        await write(decodeField(library, this.type ?? TEXT, variant));
        return Good;
      } catch (error) {
        const status = this.nodes.refusal(`writing ${name}`, error);
        return status === BadInvalidArgument ? BadOutOfRange : status;
      }
    };
    const writeValue = (
      _context: unknown,
      value: DataValue,
      range: NumericRange | null,
      done: StatusCodeCallback,
    ): void => {
      void take(value, range).then((status) => done(null, status));
    };
    Object.assign(this.node, { writeValue });
  }
}
