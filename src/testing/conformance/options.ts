import type { ProtocolType } from '../../com/protocol-type.js';
import type { ProtocolOptions } from '../../com/provider.js';
import type { SecurityLevel } from '../../security/levels.js';
import type { TestModuleOptions } from '../test-system.js';

/**
 * What a protocol may be unable to do. For `services`, `topics` and `actions` the suite then asserts that
 * the declaration is refused. For the others it leaves out the cases that need them.
 */
export type ConformanceFeature =
  | 'services'
  | 'topics'
  | 'actions'
  /** Listing modules, and seeing them come and go. */
  | 'discovery'
  /** Several servers of one namespace key. */
  | 'replicas'
  /** Subscribing with `*` and `**`. */
  | 'wildcards'
  /** Giving a late subscriber the last value. */
  | 'keepLast'
  /** Bodies of bytes and MessagePack. */
  | 'binary';

/** A module that the suite is about to build. */
export interface ConformanceModule {
  /**
   * `server` offers every interface and `client` uses them. `replica` is a second server, and `stranger` a
   * client that the server does not trust. Each is closed before it is built again.
   */
  readonly moduleId: 'server' | 'client' | 'replica' | 'stranger';
  readonly role: 'server' | 'client';
}

/** What a protocol needs around it for one run of the suite. */
export interface ConformanceRig {
  /** The settings of one module, such as a broker's address, or `providers` with a new instance of your own. */
  settings?(module: ConformanceModule): TestModuleOptions | Promise<TestModuleOptions>;
  /** Ends the run, after every module is closed. */
  close?(): unknown;
}

/** What {@link providerConformance} tests, and how. */
export interface ConformanceOptions<Rig extends ConformanceRig = ConformanceRig> {
  /** Names the suite in the report. */
  name: string;
  /** The only protocol in each module's chain. */
  protocol: ProtocolType;
  /** Default NONE. The suite makes the keys and certificates. */
  securityLevel?: SecurityLevel | undefined;
  cannot?: readonly ConformanceFeature[] | undefined;
  /** Runs once, before the first case: start a broker or choose a port here. */
  setUp?(): Rig | Promise<Rig>;
  /** Kills the broker and starts it again at the same address. Giving it adds a case for that. */
  restartBroker?(rig: Rig): unknown;
  /** Given to every interface, such as `{ mqtt: { qos: 1 } }`. */
  interfaceOptions?: ProtocolOptions | undefined;
  /** The size of the large payloads. Default 1 MiB. */
  largeBytes?: number | undefined;
  /** How long a case waits for something that must happen. Default 30,000. */
  timeoutMs?: number | undefined;
}
