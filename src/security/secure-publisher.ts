import { Closeable } from '../base/closeable.js';
import type { HmacKey, SecurityOptions } from './options.js';
import { SecurityManager } from './security-manager.js';

/** An identity to sign with. */
export interface SecurityContextOptions extends Omit<SecurityOptions, 'key'> {
  moduleId: string;
  hmacKey?: HmacKey | undefined;
}

/** Makes an identity for a {@link SecurePublisher}. Most modules use the entity's `security` setting instead. */
export function createSecurityContext({ hmacKey, ...options }: SecurityContextOptions): SecurityManager {
  return new SecurityManager({ ...options, key: hmacKey });
}

interface PlainPublisher<Message> {
  publish(message: Message): Promise<void>;
  waitForSubscriber(options?: { timeoutMs?: number; signal?: AbortSignal }): Promise<void>;
  close(): Promise<void>;
}

/** The part of an entity that a {@link SecurePublisher} uses. */
export interface PublishingEntity {
  readonly factory: { createPublisher(name: string, options: object): Promise<PlainPublisher<unknown>> };
}

/** Publishes one topic, signed with a context's identity instead of its module's. */
export class SecurePublisher<Message = unknown> extends Closeable {
  readonly #publisher: Promise<PlainPublisher<Message>>;

  /** The topic is below the context's module id, unless `options` give a namespace. Errors come from `publish`. */
  constructor(entity: PublishingEntity, name: string, context: SecurityManager, options: object = {}) {
    super();
    this.#publisher = entity.factory.createPublisher(name, {
      namespace: context.moduleId,
      ...options,
      signer: context,
    });
    this.#publisher.catch(() => {});
  }

  async publish(message: Message): Promise<void> {
    await (await this.#publisher).publish(message);
  }

  /** Resolves once a subscriber listens. */
  async waitForSubscriber(options?: { timeoutMs?: number; signal?: AbortSignal }): Promise<void> {
    await (await this.#publisher).waitForSubscriber(options);
  }

  async close(): Promise<void> {
    await this.#publisher.then(
      (publisher) => publisher.close(),
      () => {},
    );
  }
}
