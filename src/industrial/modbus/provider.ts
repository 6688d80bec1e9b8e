import { z } from 'zod';
import { InterfaceError, messageOf, ProviderError } from '../../base/errors.js';
import { ProtocolType } from '../../com/protocol-type.js';
import type {
  Declaration,
  InterfaceInfo,
  MessageReceiver,
  Provider,
  ProviderCaller,
  ProviderCapabilities,
  ProviderContext,
  ProviderPublisher,
  ProviderPublisherOptions,
  RequestHandler,
} from '../../com/provider.js';
import { SecurityLevel } from '../../security/levels.js';
import { NOTHING, passivePublisher, serverOnly } from '../gateway.js';
import { namesLoopback } from '../loopback.js';
import { checkSettings } from '../settings.js';
import { entriesSchema } from '../tags/tag-list.js';
import { answer } from './answer.js';
import type { ModbusConventions } from './layout.js';
import {
  type ModbusRegister,
  type ModbusServerRegister,
  type Register,
  readRegister,
} from './register-list.js';
import { RegisterMap } from './register-map.js';
import { RtuServer } from './rtu-server.js';
import { frameGapMs, type SerialOptions, serialOpener } from './serial-port.js';
import { type Endpoint, lineShape, parseEndpoint } from './settings.js';
import { type Responder, TcpServer } from './tcp-server.js';

declare module '../../com/provider.js' {
  interface ProtocolOptions {
    /** Where a topic's or service's values lie on the module's Modbus server. */
    modbus?: ModbusRegister | readonly ModbusRegister[];
  }
}

/** Settings of a module's Modbus server. */
export interface ModbusOptions extends SerialOptions, ModbusConventions {
  /** `tcp://host:port` or `rtu:///dev/ttyUSB0`. Default `tcp://127.0.0.1:5020`; port 0 takes a free one. */
  url?: string | undefined;
  /** Default 1. */
  unitId?: number | undefined;
  /** The identity that writes run as. Without it they are refused above security level NONE. */
  caller?: string | undefined;
  /** Registers beside those that the interfaces give with their own `modbus` option. */
  registers?: readonly ModbusServerRegister[] | undefined;
}

const optionsSchema = z.strictObject({
  ...lineShape,
  url: lineShape.url.refine((url) => !/^rtu\+/i.test(url), 'a server takes tcp:// or rtu://').optional(),
  unitId: z.int().min(1).max(247).optional(),
  caller: z.string().min(1).optional(),
  registers: entriesSchema.optional(),
});

/** A Modbus server: a module's topics and parameters as registers, and writes as service calls. */
export class ModbusProvider implements Provider {
  readonly protocol: ProtocolType = ProtocolType.MODBUS;
  readonly capabilities: ProviderCapabilities = { services: true, topics: true, headers: false };
  /** The TCP port, once it listens. */
  port: number | undefined;
  private context!: ProviderContext;
  private map!: RegisterMap;
  private server: { close(): Promise<void> } | undefined;

  constructor(private readonly options: ModbusOptions = {}) {
    checkSettings('modbus', optionsSchema, options);
  }

  async initialize(context: ProviderContext): Promise<void> {
    const { url = 'tcp://127.0.0.1:5020', caller, registers = [] } = this.options;
    this.context = context;
    this.map = new RegisterMap(context.module, { protocol: this.protocol, caller }, context.logger);
    try {
      this.place(
        registers.map((entry, index) => readRegister(`modbus.registers[${index}]`, entry, this.options)),
      );
      await this.listen(parseEndpoint(url) as Endpoint, url, (request) => answer(request, this.map));
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  isNative(): boolean {
    return true;
  }

  async publisher(_key: string, { info }: ProviderPublisherOptions): Promise<ProviderPublisher> {
    if (info.kind !== 'topic') return passivePublisher();
    const remove = this.declare('topic', info);
    return passivePublisher(() => {
      this.map.forget(info.name);
      remove();
    });
  }

  async serve(_key: string, _handle: RequestHandler, info: InterfaceInfo): Promise<Declaration> {
    return info.kind === 'service' ? { close: this.declare('service', info) } : NOTHING;
  }

  async serveAction(key: string, _endpoint: unknown, info: InterfaceInfo): Promise<Declaration> {
    if (this.options.registers && !info.options.modbus) return NOTHING;
    throw new InterfaceError(
      'UNSUPPORTED',
      `Modbus has no actions, so it cannot offer ${key}. Offer a service that sends the goal, and a topic with its progress.`,
    );
  }

  subscribe(pattern: string, _receive: MessageReceiver): Promise<Declaration> {
    return serverOnly('Modbus', 'ModbusClient', pattern);
  }

  caller(key: string): Promise<ProviderCaller> {
    return serverOnly('Modbus', 'ModbusClient', key);
  }

  async close(): Promise<void> {
    await this.server?.close();
    this.server = undefined;
    this.map?.clear();
  }

  private declare(kind: 'topic' | 'service', { name, options }: InterfaceInfo): () => void {
    const entries = [options.modbus ?? []].flat();
    // With a list of registers the module may expose everything, and the list picks what masters see.
    if (entries.length === 0 && !this.options.registers) {
      const example = kind === 'topic' ? "30001, type: 'float32'" : "40001, type: 'int16', writable: true";
      throw new InterfaceError(
        'INVALID_CONFIG',
        `Modbus needs an address for the ${kind} ${name}. Give it the option modbus: { address: ${example} }, or list it in the module's modbus.registers.`,
      );
    }
    const place = `The modbus option of ${name}`;
    return this.place(entries.map((entry) => readRegister(place, { ...entry, [kind]: name }, this.options)));
  }

  /** Adds all of them or none, and gives the function that removes them. */
  private place(registers: Register[]): () => void {
    const remove = (): void => {
      for (const register of registers) this.map.remove(register);
    };
    try {
      for (const register of registers) this.map.add(register);
    } catch (error) {
      remove();
      throw error;
    }
    const writable = registers.find((register) => register.writable);
    if (writable && !this.options.caller && this.context.securityLevel > SecurityLevel.NONE) {
      this.context.logger.warn(
        `Modbus writes to ${writable.name} will be refused: above security level NONE they need modbus.caller.`,
      );
    }
    return remove;
  }

  private async listen(endpoint: Endpoint, url: string, respond: Responder): Promise<void> {
    const { unitId = 1 } = this.options;
    if (endpoint.scheme === 'rtu') {
      const server = new RtuServer({
        unitId,
        respond,
        gapMs: frameGapMs(this.options),
        open: await serialOpener(endpoint.path, this.options),
        onProblem: (reason) => this.context.setStatus({ up: reason === undefined, reason, address: url }),
      });
      this.server = server;
      return server.start();
    }
    const server = new TcpServer(unitId, respond);
    this.server = server;
    this.port = await server.listen(endpoint.host, endpoint.port).catch((cause) => {
      const problem = `The Modbus server cannot listen on ${url}: ${messageOf(cause)}. Set another modbus.url.`;
      throw new ProviderError('UNAVAILABLE', problem, { cause });
    });
    const address = `tcp://${new URL(url).hostname}:${this.port}`;
    this.context.setStatus({ up: true, address, listensBeyondLoopback: !namesLoopback(endpoint.host) });
  }
}
