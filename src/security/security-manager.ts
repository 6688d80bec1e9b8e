import type { KeyObject } from 'node:crypto';
import { Closeable } from '../base/closeable.js';
import { VyraError } from '../base/errors.js';
import type { Header } from '../base/header.js';
import { invalidConfig } from '../base/invalid-config.js';
import { type Logger, silentLogger } from '../base/logger.js';
import type { Packet } from '../base/packet.js';
import { DirectoryKeyring } from './directory-keyring.js';
import type { Binding } from './guard.js';
import type { HmacSecret } from './hmac.js';
import { fixedKeyring, type Keyring } from './keyring.js';
import { SecurityLevel } from './levels.js';
import { checkOptions, isIdList, isModuleId, levelName, type SecurityOptions } from './options.js';
import { hasLineBreak, signEcdsa, signedLines, verifyEcdsa } from './signatures.js';

const DEFAULT_MAX_SKEW_MS = 30_000;
const REFRESH_MS = 1000;
/** Sooner before a refusal, because the sender's key may just have been issued. */
const REFRESH_BEFORE_REFUSAL_MS = 50;
const MISMATCH =
  'its signature does not match. Either it was changed on the way, or the two sides hold different keys';

/** What a {@link SecurityManager} needs beyond a module's `security` setting. */
export interface SecurityManagerOptions extends SecurityOptions {
  moduleId: string;
  /** Hears of key files that cannot be read or that others can. */
  logger?: Logger | undefined;
}

/**
 * Signs a module's packets and checks those of others. `buildEntity` makes one from its `security`
 * setting. It keeps no record of packets: the messaging layer refuses repeats.
 */
export class SecurityManager extends Closeable {
  readonly moduleId: string;
  readonly level: SecurityLevel;
  readonly maxSkewMs: number;
  readonly operators: readonly string[] | undefined;
  readonly #keyring: Keyring;
  readonly #listed: ReadonlySet<string> | undefined;
  readonly #keysDir: string | undefined;

  constructor({ moduleId, logger = silentLogger, ...options }: SecurityManagerOptions) {
    super();
    if (!isModuleId(moduleId)) throw invalidConfig('moduleId must be made of letters, digits, _ and -.');
    checkOptions(options);
    const { keysDir, trusted, operators } = options;
    this.moduleId = moduleId;
    this.level = options.level;
    this.maxSkewMs = options.maxSkewMs ?? DEFAULT_MAX_SKEW_MS;
    this.operators = operators && [...operators];
    this.#listed = isIdList(trusted) ? new Set([moduleId, ...trusted]) : undefined;
    this.#keysDir = keysDir;
    this.#keyring = keysDir
      ? new DirectoryKeyring(keysDir, moduleId, logger)
      : fixedKeyring(moduleId, options);
    this.#checkOwnCertificate();
    this.assertSupports(this.level);
  }

  /** @internal */
  assertSupports(level: SecurityLevel): void {
    const { identity, ownKeys } = this.#keyring;
    if (level < SecurityLevel.HMAC || identity) return;
    const hmac = level === SecurityLevel.HMAC;
    if (hmac && ownKeys.length > 0) return;
    const remedy = this.#keysDir
      ? `Run \`vyra keys issue ${this.moduleId}${hmac ? '' : ' --certificate'} --dir ${this.#keysDir}\``
      : `Set security.keysDir, or ${hmac ? 'security.key' : 'security.certificate, privateKey and ca'}`;
    throw invalidConfig(
      `Level ${levelName(level)} needs ${hmac ? 'a key' : 'a certificate'} for '${this.moduleId}'. ${remedy}.`,
    );
  }

  /** @internal */
  seal(binding: Binding, header: string, { body, encoding }: Pick<Packet, 'body' | 'encoding'>): string {
    const now = Date.now();
    const keyring = this.#keyring;
    keyring.refresh(now, REFRESH_MS);
    const stamp = `;f=${this.moduleId};t=${now}`;
    // A refusal may have to name such a request. Left unsigned, it can be mistaken for nothing else.
    if (hasLineBreak(binding, header)) return `${header};l=3${stamp}`;
    if (keyring.identity) {
      const text = `${header};l=5${stamp};c=${keyring.identity.certificate}`;
      return `${text};s=${signEcdsa(keyring.identity.privateKey, signedLines(binding, encoding, text), body)}`;
    }
    const secret = this.#signingKey(now);
    if (!secret) return `${header};l=3${stamp}`;
    const text = `${header};l=4${stamp}`;
    return `${text};s=${secret.sign(signedLines(binding, encoding, text), body)}`;
  }

  /** @internal */
  verify(binding: Binding, header: Header | undefined, packet: Packet, level: SecurityLevel): string {
    const sender = header?.from;
    if (header === undefined || sender === undefined) {
      const cause = `it names no sender, and level ${levelName(level)} is required. Give the sender a security setting`;
      throw denied(binding, undefined, cause);
    }
    const now = Date.now();
    this.#keyring.refresh(now, REFRESH_MS);
    let fault = this.#fault(binding, header, sender, packet, level, now);
    if (fault !== undefined && this.#keyring.refresh(now, REFRESH_BEFORE_REFUSAL_MS)) {
      fault = this.#fault(binding, header, sender, packet, level, now);
    }
    if (fault !== undefined) throw denied(binding, sender, fault);
    return sender;
  }

  /** It holds no timer or open file, so there is nothing to release. */
  async close(): Promise<void> {}

  /** Why the packet must be refused, if it must. */
  #fault(
    binding: Binding,
    header: Header,
    sender: string,
    packet: Packet,
    level: SecurityLevel,
    now: number,
  ): string | undefined {
    if (!(header.level >= level && header.level <= SecurityLevel.DIGITAL_SIGNATURE)) {
      return `it was sent at ${levelName(header.level)}, and level ${levelName(level)} is required. Give the sender credentials for that level`;
    }
    if (this.#listed && !this.#listed.has(sender)) return this.#untrusted();
    if (level >= SecurityLevel.HMAC || !this.#knows(sender)) {
      const fault = this.#signatureFault(binding, header, sender, packet, now);
      if (fault !== undefined) return fault;
    }
    if (level < SecurityLevel.TIMESTAMP) return undefined;
    if (!header.stream || Number.isNaN(header.counter + header.time)) {
      return 'its header lacks the stream, the counter or the time';
    }
    const skewMs = header.time - now;
    if (Math.abs(skewMs) <= this.maxSkewMs) return undefined;
    return `its time is ${describeSpan(Math.abs(skewMs))} ${skewMs < 0 ? 'behind' : 'ahead of'} the clock of '${this.moduleId}', and the allowed skew is ${describeSpan(this.maxSkewMs)}. Synchronise the clocks, or raise security.maxSkewMs`;
  }

  #signatureFault(
    binding: Binding,
    header: Header,
    sender: string,
    packet: Packet,
    now: number,
  ): string | undefined {
    const certified = header.level === SecurityLevel.DIGITAL_SIGNATURE;
    const keys = this.#keyring.hmacKeys.get(sender);
    if (!certified && !keys?.length) return this.#untrusted();
    const { signature, text } = header;
    if (!signature) return 'it has no signature';
    const end = text.length - signature.length - 3;
    // A field after the signature would be read, yet not be covered by it.
    if (!text.startsWith(';s=', end) || !text.endsWith(signature))
      return 'its signature is not the last field';
    if (hasLineBreak(binding, text)) return 'its key or header holds a line break';
    const lines = signedLines(binding, packet.encoding, text.slice(0, end));
    if (certified) {
      const publicKey = this.#certifiedKey(header.certificate, sender, now);
      if (typeof publicKey === 'string') return publicKey;
      return verifyEcdsa(publicKey, lines, packet.body, signature) ? undefined : MISMATCH;
    }
    for (const { secret, expiresAt } of keys ?? []) {
      if (now < expiresAt && secret.verify(lines, packet.body, signature)) return undefined;
    }
    return MISMATCH;
  }

  #certifiedKey(certificate: string | undefined, sender: string, now: number): KeyObject | string {
    const { authorities } = this.#keyring;
    if (!certificate) return 'it has no certificate';
    if (!authorities)
      return `it is signed with a certificate, and '${this.moduleId}' has no security.ca to check it with`;
    const verdict = authorities.check(certificate, sender, now);
    return typeof verdict === 'string' ? `its certificate ${verdict}` : verdict;
  }

  #knows(sender: string): boolean {
    if (this.#listed) return this.#listed.has(sender);
    return sender === this.moduleId || Boolean(this.#keyring.hmacKeys.get(sender)?.length);
  }

  #untrusted(): string {
    const remedy =
      this.#keysDir && !this.#listed ? 'Issue it a key with `vyra keys issue`' : 'See security.trusted';
    return `'${this.moduleId}' does not trust that module, or has no key for it. ${remedy}`;
  }

  /** The newest key whose time has come. */
  #signingKey(now: number): HmacSecret | undefined {
    const { ownKeys } = this.#keyring;
    let chosen = ownKeys[0];
    for (const key of ownKeys) if (key.signsFrom <= now) chosen = key;
    return chosen?.secret;
  }

  /** Failing at the start is clearer than having every call refused. */
  #checkOwnCertificate(): void {
    const { identity, authorities } = this.#keyring;
    if (!identity) return;
    const verdict =
      authorities?.check(identity.certificate, this.moduleId, Date.now()) ??
      'comes without its authority, ca.crt';
    if (typeof verdict === 'string') {
      throw invalidConfig(`The certificate of '${this.moduleId}' ${verdict}. See \`vyra keys list\`.`);
    }
  }
}

function denied({ kind, key }: Binding, sender: string | undefined, cause: string): VyraError {
  const from = isModuleId(sender) ? ` from '${sender}'` : '';
  return new VyraError(
    'DENIED',
    `The ${kind === 'kept' ? 'kept value' : kind} on ${key}${from} is refused: ${cause}.`,
  );
}

function describeSpan(ms: number): string {
  const seconds = `${ms / 1000} s`;
  return ms < 86_400_000 ? seconds : `${seconds} (${(ms / 86_400_000).toFixed(1)} days)`;
}
