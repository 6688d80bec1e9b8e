import type { BaseNode, UAObject } from 'node-opcua';
import type { Unsubscribe } from '../../base/closeable.js';
import type { ActionEndpoint, LocalModule, Origin } from '../../com/local-module.js';
import type { Manifest, ParameterDescription } from '../../com/manifest.js';
import type { InterfaceInfo } from '../../com/provider.js';
import { isPlainObject, PARAMETERS_TOPIC, SET_PARAMETER } from '../gateway.js';
import { ActionNode } from './action-node.js';
import { TEXT, typeOfSchema, typeOfValue } from './fields.js';
import { MessageNode } from './message-node.js';
import { Methods, signatureOf } from './methods.js';
import { type Nodes, type Place, Variable } from './nodes.js';

const LAYERS = ['lifecycle', 'operational', 'health'] as const;

export interface ModuleSpaceOptions {
  moduleId: string;
  module: LocalModule;
  origin: Origin;
  writableParameters: readonly string[];
}

/** The nodes of one module. Each `add` method gives the function that removes its nodes again. */
export class ModuleSpace {
  readonly methods: Methods;
  private readonly root: UAObject;
  private readonly parameterFolder: UAObject;
  private readonly states: Array<{ layer: (typeof LAYERS)[number]; variable: Variable; shown?: string }>;
  private readonly parameters = new Map<string, Variable>();
  private readonly undescribed = new Map<string, BaseNode>();
  private readonly subscriptions: Unsubscribe[];
  private values: { of: Record<string, unknown>; time: number } = { of: {}, time: 0 };
  private dueRefresh: NodeJS.Immediate | undefined;

  constructor(
    private readonly nodes: Nodes,
    private readonly options: ModuleSpaceOptions,
  ) {
    const { moduleId, module } = options;
    const { objects } = nodes.namespace.addressSpace.rootFolder;
    const { componentOf: _parent, ...naming } = nodes.at({ parent: objects, id: moduleId, name: moduleId });
    this.root = nodes.namespace.addObject({ ...naming, organizedBy: objects });
    this.methods = new Methods(nodes);
    const builtIn = nodes.object(this.place('_vyra'));
    const stateFolder = nodes.object(below(builtIn, 'states'));
    this.parameterFolder = nodes.object(below(builtIn, 'parameters'));
    this.states = LAYERS.map((layer) => ({
      layer,
      variable: new Variable(nodes, below(stateFolder, layer), TEXT),
    }));
    this.subscriptions = [
      module.onChange(() => this.refreshSoon()),
      module.listen(PARAMETERS_TOPIC, (message, time) => {
        this.values = {
          of: isPlainObject(message) && isPlainObject(message.values) ? message.values : {},
          time,
        };
        this.showParameters();
      }),
    ];
    this.refreshSoon();
  }

  addTopic(info: InterfaceInfo): () => void {
    const topic = new MessageNode(this.nodes, this.place(info.name), info.jsonSchemas().message);
    const unsubscribe = this.options.module.listen(info.name, (message, time) => topic.show(message, time));
    const remove = this.track(info, topic.node);
    return () => {
      unsubscribe();
      remove();
    };
  }

  addService(info: InterfaceInfo): () => void {
    const { module, origin } = this.options;
    const { request, response } = info.jsonSchemas();
    const [inputs, outputs] = [signatureOf('request', request), signatureOf('response', response)];
    const run = (value: unknown): Promise<unknown> => module.call(info.name, value, origin);
    return this.track(info, this.methods.add(this.place(info.name), inputs, outputs, run));
  }

  addAction(info: InterfaceInfo, endpoint: ActionEndpoint): () => void {
    const { nodes, methods, options } = this;
    const action = new ActionNode(
      nodes,
      methods,
      this.place(info.name),
      info.jsonSchemas(),
      endpoint,
      options.origin,
    );
    return this.track(info, action.node);
  }

  /** Catches up with the manifest, if it has changed. */
  refresh(): void {
    if (!this.dueRefresh) return;
    clearImmediate(this.dueRefresh);
    this.dueRefresh = undefined;
    const manifest = this.options.module.manifest();
    for (const state of this.states) {
      if (state.shown !== manifest.states[state.layer])
        state.variable.set(manifest.states[state.layer], Date.now());
      state.shown = manifest.states[state.layer];
    }
    this.describe(manifest);
    const declared = new Set(manifest.parameters.map(({ name }) => name));
    for (const [name, { node }] of this.parameters) {
      if (!declared.has(name) && this.parameters.delete(name)) this.nodes.remove(node);
    }
    const added = manifest.parameters.filter(({ name }) => !this.parameters.has(name));
    for (const parameter of added) this.addParameter(parameter);
    if (added.length > 0) this.showParameters();
  }

  close(): void {
    for (const unsubscribe of this.subscriptions.splice(0)) unsubscribe();
    clearImmediate(this.dueRefresh);
    this.dueRefresh = undefined;
  }

  /** A manifest is costly, and a device declares a thousand topics in a row. */
  private refreshSoon(): void {
    this.dueRefresh ??= setImmediate(() => this.refresh());
  }

  private describe({ description, moduleName, moduleVersion, interfaces }: Manifest): void {
    this.root.setDescription(description ?? `${moduleName} ${moduleVersion}`);
    for (const { name, description: text } of interfaces) {
      if (text) this.undescribed.get(name)?.setDescription(text);
      this.undescribed.delete(name);
    }
  }

  private addParameter({
    name,
    description,
    schema,
    readOnly,
    default: initial,
  }: ParameterDescription): void {
    const { module, origin, writableParameters } = this.options;
    const write = (value: unknown): Promise<unknown> => module.call(SET_PARAMETER, { name, value }, origin);
    const isWritable = !readOnly && writableParameters.includes(name);
    const place = { ...below(this.parameterFolder, name), description };
    const type = typeOfSchema(schema) ?? typeOfValue(initial);
    this.parameters.set(name, new Variable(this.nodes, place, type, isWritable ? write : undefined));
  }

  private showParameters(): void {
    const { of, time } = this.values;
    for (const [name, variable] of this.parameters) if (Object.hasOwn(of, name)) variable.set(of[name], time);
  }

  private place(name: string): Place {
    return below(this.root, name);
  }

  private track({ name }: InterfaceInfo, node: BaseNode): () => void {
    this.undescribed.set(name, node);
    return () => {
      this.undescribed.delete(name);
      if (this.subscriptions.length > 0) this.nodes.remove(node);
    };
  }
}

function below(parent: BaseNode, name: string): Place {
  return { parent, id: `${parent.nodeId.value}/${name}`, name };
}
