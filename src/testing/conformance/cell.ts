import { setTimeout as sleep } from 'node:timers/promises';
import type { ProtocolOptions } from '../../com/provider.js';
import type { VyraEntity } from '../../index.js';
import { SecurityLevel } from '../../security/levels.js';
import type { SecurityOptions } from '../../security/options.js';
import { credentialsFor } from '../credentials.js';
import { createTestSystem, type TestSystem } from '../test-system.js';
import type { ConformanceFeature, ConformanceModule, ConformanceOptions, ConformanceRig } from './options.js';

type ModuleId = ConformanceModule['moduleId'];

/** One test of the suite. It is registered only for a protocol that can do all that it needs. */
export interface Case {
  readonly title: string;
  readonly needs: readonly ConformanceFeature[];
  run(cell: Cell): Promise<void>;
}

/** The modules of one run. The cases share them, because some protocols are slow to start. */
export class Cell {
  /** Options for a wait that must succeed. */
  readonly patient: { readonly timeoutMs: number };
  /** Options for an interface of the server. */
  readonly offered: ProtocolOptions;
  /** Options for an interface of the client that uses one of the server's. */
  readonly used: ProtocolOptions & { moduleId: string; timeoutMs: number };
  /** The same, for a subscriber. */
  readonly heard: ProtocolOptions & { moduleId: string };
  private readonly running = new Map<ModuleId, VyraEntity>();

  private constructor(
    readonly options: ConformanceOptions,
    private readonly rig: ConformanceRig,
    private readonly system: TestSystem,
    private readonly credentials: Record<string, SecurityOptions>,
  ) {
    this.patient = { timeoutMs: options.timeoutMs ?? 30_000 };
    this.offered = { ...options.interfaceOptions };
    this.heard = { ...this.offered, moduleId: 'server' };
    this.used = { ...this.heard, ...this.patient };
  }

  static async create(options: ConformanceOptions, rig: ConformanceRig): Promise<Cell> {
    const level = options.securityLevel ?? SecurityLevel.NONE;
    const credentials = {
      // The stranger knows the others' ids, and has keys that they have never seen.
      ...(await credentialsFor(level, ['server', 'stranger'])),
      ...(await credentialsFor(level, ['server', 'client', 'replica'])),
    };
    return new Cell(options, rig, await createTestSystem({ protocols: [options.protocol] }), credentials);
  }

  get largeBytes(): number {
    return this.options.largeBytes ?? 1024 * 1024;
  }

  /** The id under which a module's packets arrive, if the security level proves one. */
  verified(moduleId: ModuleId): string | undefined {
    return (this.options.securityLevel ?? SecurityLevel.NONE) > SecurityLevel.NONE ? moduleId : undefined;
  }

  can(feature: ConformanceFeature): boolean {
    return !this.options.cannot?.includes(feature);
  }

  /** The module with this id, which is built if it is not running. */
  async module(moduleId: ModuleId): Promise<VyraEntity> {
    let entity = this.running.get(moduleId);
    if (!entity) {
      const role = moduleId === 'server' || moduleId === 'replica' ? 'server' : 'client';
      const settings = await this.rig.settings?.({ moduleId, role });
      const security = this.credentials[moduleId] as SecurityOptions;
      entity = await this.system.module(moduleId, { security, ...settings });
      this.running.set(moduleId, entity);
    }
    return entity;
  }

  /** The factories of the server and the client. */
  async pair(): Promise<{ server: VyraEntity['factory']; client: VyraEntity['factory'] }> {
    const server = await this.module('server');
    return { server: server.factory, client: (await this.module('client')).factory };
  }

  async stop(...moduleIds: ModuleId[]): Promise<void> {
    for (const moduleId of moduleIds) {
      const entity = this.running.get(moduleId);
      this.running.delete(moduleId);
      await entity?.close();
    }
  }

  async restartBroker(): Promise<void> {
    await this.options.restartBroker?.(this.rig);
  }

  /** Waits for a condition. The time limit only ends a failing case. */
  async until(what: string, holds: () => unknown): Promise<void> {
    const deadline = performance.now() + this.patient.timeoutMs;
    while (!(await holds())) {
      if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}.`);
      await sleep(5);
    }
  }

  close(): Promise<void> {
    return this.system.close();
  }
}

/** A promise that a case settles, to hold a handler back. */
export function gate(): { opened: Promise<void>; open(): void } {
  let open = (): void => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { opened, open };
}

export function range(count: number): number[] {
  return [...Array(count).keys()];
}

/** Bytes of every value, with no short period, that are not valid UTF-8. */
export function noise(length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  for (let at = 0; at < length; at++) bytes[at] = Math.imul(at + 255, 0x9e3779b1) >>> 24;
  return bytes.fill(0xff, 0, Math.min(1, length));
}
