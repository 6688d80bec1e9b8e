import type { Payload } from '../../base/codec.js';
import type { Packet } from '../../base/packet.js';
import type { Guard } from '../../security/guard.js';
import { AccessLevel, SecurityLevel } from '../../security/levels.js';
import { clockNow } from '../clock.js';
import { Paths } from '../paths.js';
import type { Declaration, InterfaceInfo, Provider } from '../provider.js';
import { EncodedResponse, Endpoint } from '../services/endpoint.js';
import type { Spec } from '../spec.js';
import { Counters } from '../stats.js';
import { Token } from '../tokens.js';
import type { Sequence } from './outlet.js';

/** Anybody may hear a topic, so anybody may ask for its kept value. A signed request gets a signed reply. */
const OPEN = {
  level: SecurityLevel.NONE,
  accessLevel: AccessLevel.PUBLIC,
  allow: new Set<string>(),
  allowUnsigned: [],
};

/** The protocols over which a kept value is fetched, and how its key is declared there. */
export function keptCarrier(spec: Spec): { info: InterfaceInfo; uses(provider: Provider): boolean } {
  return {
    info: { ...spec.info, kind: 'internal', options: {}, keepLast: false, jsonSchemas: () => ({}) },
    uses: (provider) => {
      const { services, headers } = provider.capabilities;
      return services && headers && provider.presence !== undefined && !spec.isNativeOn(provider);
    },
  };
}

/** The last message of a `keepLast` topic, and the token and service through which late subscribers get it. */
export class KeptValue {
  last:
    | { payload: Payload; message: unknown; counter: number; publishedAt: number; clock: number }
    | undefined;

  /** `key` is without the domain. */
  constructor(
    private readonly spec: Spec,
    private readonly key: string,
    private readonly sequence: Sequence,
    private readonly guard: Guard | undefined,
  ) {}

  keep(payload: Payload, message: unknown): void {
    // The publisher may reuse its buffer.
    const own = payload.encoding === 'bytes' ? { ...payload, body: Buffer.from(payload.body) } : payload;
    this.last = {
      payload: own,
      message,
      counter: this.sequence.counter,
      publishedAt: Date.now(),
      clock: clockNow(),
    };
  }

  /** For a provider that hands the value out itself. */
  packet(native: boolean): Packet | undefined {
    const { last, guard } = this;
    if (!last) return undefined;
    if (native) return { body: '', encoding: 'value', header: undefined, value: last.message };
    const key = this.spec.host.domainPrefix + this.key;
    const header = this.#header(last.counter, last.publishedAt);
    return { ...last.payload, header: guard?.seal({ kind: 'kept', key }, header, last.payload) ?? header };
  }

  /** To be called once there is a value. */
  async offer(): Promise<Declaration> {
    const { host, selection } = this.spec;
    const { info, uses } = keptCarrier(this.spec);
    const token = Token.kept(this.sequence.stream, this.key);
    const key = host.domainPrefix + token;
    const endpoint = new Endpoint(host, {
      key: this.key,
      policy: OPEN,
      counters: new Counters('topic', 'server', token),
      format: 'json',
      anyState: true,
      builtIn: true,
      handle: () => {
        const { payload, counter, publishedAt, clock } = this.last as NonNullable<KeptValue['last']>;
        return new EncodedResponse(
          payload,
          `${this.#header(counter, publishedAt)};a=${Math.floor(clockNow() - clock)}`,
        );
      },
    });
    return new Paths(host.providers, { chain: selection.chain, expose: [] }, async (provider) => {
      if (!uses(provider)) return undefined;
      const server = await provider.serve(
        key,
        (request) => endpoint.take(request, key, provider.protocol),
        info,
      );
      const announced = await provider.presence?.announce(key);
      return {
        close: async () => {
          await announced?.close();
          await server.close();
        },
      };
    }).open();
  }

  #header(counter: number, publishedAt: number): string {
    return `${this.sequence.headerStart}${counter};r=${publishedAt}`;
  }
}
