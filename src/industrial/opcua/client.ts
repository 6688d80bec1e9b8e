import { join } from 'node:path';
import { z } from 'zod';
import { Closeable, type Unsubscribe } from '../../base/closeable.js';
import { stepOutcome, VyraError } from '../../base/errors.js';
import { silentLogger } from '../../base/logger.js';
import { isNews, noValue, type Reading } from '../reading.js';
import { checkSettings } from '../settings.js';
import { TagFeed, withUnit } from '../tag-feed.js';
import type { LinkStatus, TagSource, WriteOptions } from '../tag-source.js';
import { checkWrite, tagNamed } from '../tags/tag.js';
import { loadTags, tagsSchema } from '../tags/tag-list.js';
import type { OpcUaClientOptions, OpcUaNode, OpcUaTag } from './client-options.js';
import { type Identity, openIdentity, readCertificate } from './identity.js';
import { type Library, loadLibrary } from './library.js';
import { Link } from './link.js';
import { type NodeName, parseNodeName } from './node-name.js';
import { browse, type Command, prepareCall, prepareWrite, read } from './services.js';
import { oneLine, Session } from './session.js';
import { clientShape } from './settings.js';
import { opcUaTagFormat } from './tags.js';

const OBJECTS_FOLDER = 'ns=0;i=85';
const MAX_COMMANDS_UNDER_WAY = 256;

const optionsSchema = z
  .strictObject({
    ...clientShape,
    tags: tagsSchema.optional(),
    name: z
      .string()
      .regex(/^[\w-]+$/, 'use letters, digits, _ and -')
      .optional(),
    logger: z.unknown().optional(),
  })
  .refine(
    (options) => !options.userCertificate === !options.userKey,
    'userCertificate and userKey go together',
  )
  .refine((options) => !options.username || !options.userKey, 'give either username or userCertificate')
  .refine((options) => options.password === undefined || options.username, 'password needs username');

/**
 * Browses, reads, writes, calls and subscribes on an OPC UA server. Nodes are named by namespace URI, as
 * `nsu=urn:plant:oven;s=Temperature`. It reconnects by itself, and never sends a write or call twice.
 */
export class OpcUaClient extends Closeable implements TagSource {
  readonly tags: TagSource['tags'];
  /** The certificate that the server must trust. */
  readonly certificateFile: string;
  private readonly named: Map<string, OpcUaTag>;
  private readonly feed: TagFeed;
  private readonly link: Link;
  private areTagsWatched = false;
  private commandsUnderWay = 0;
  private lastPrepared: Promise<unknown> | undefined;
  private closed: Promise<void> | undefined;

  /** Tries once to connect. It resolves also if the server is off or refuses: see `status`. */
  static async open(options: OpcUaClientOptions): Promise<OpcUaClient> {
    checkSettings('OPC UA client', optionsSchema, options);
    const { name = 'client', logger = silentLogger, userCertificate } = options;
    const tags = options.tags === undefined ? [] : loadTags(options.tags, opcUaTagFormat(options));
    if (userCertificate) readCertificate(userCertificate);
    const library = await loadLibrary(logger);
    const identity = await openIdentity(library, {
      ...options,
      name,
      pkiDir: options.pkiDir ?? join(process.env.VYRA_DATA_DIR || '.vyra', name, 'opcua-client'),
      defaultUri: `urn:vyra:${name}:client`,
    });
    const client = new OpcUaClient(options, tags, library, identity);
    await client.link.start();
    return client;
  }

  /** @internal */
  constructor(
    private readonly options: OpcUaClientOptions,
    tags: OpcUaTag[],
    library: Library,
    private readonly identity: Identity,
  ) {
    super();
    this.tags = tags.map((tag) => ({ ...tag, valueSchema: {} }));
    this.named = new Map(tags.map((tag) => [tag.name, tag]));
    this.certificateFile = identity.certificateFile;
    this.feed = new TagFeed(options.url, options.logger ?? silentLogger);
    this.link = new Link({
      url: options.url,
      pollMs: options.pollMs ?? 250,
      createSession: () => new Session(library, identity, options),
      onProblem: (problem) => this.feed.setProblem(problem),
    });
  }

  /** Up while there is a session and the server answers. */
  get status(): LinkStatus {
    return this.feed.status;
  }

  onStatus(listener: (status: LinkStatus) => void): Unsubscribe {
    return this.feed.statusListeners.add(listener);
  }

  /** The children of a node, by default of the Objects folder. */
  async browse(node: string = OBJECTS_FOLDER): Promise<OpcUaNode[]> {
    const name = this.parse(node);
    try {
      const session = this.link.current();
      return await browse(session, session.resolve(name));
    } catch (error) {
      throw this.failure(`browse ${node}`, error, false);
    }
  }

  /** Asks the server now. A failure is a reading with no value, not an error. */
  async read(node: string): Promise<Reading> {
    const name = this.parse(node);
    try {
      const session = this.link.current();
      return await read(session, session.resolve(name));
    } catch (error) {
      const quality = error instanceof VyraError && error.code === 'NOT_FOUND' ? 'bad' : 'stale';
      return noValue(quality, `${this.options.url}: ${oneLine(error)}.`);
    }
  }

  /** Writes once, in the node's own data type, and gives the value as it was encoded. A Bad status is an error. */
  async write(node: string, value: unknown, options: WriteOptions = {}): Promise<unknown> {
    const name = this.parse(node);
    return this.command(`write ${node}`, options, (session) =>
      prepareWrite(session, session.resolve(name), value),
    );
  }

  /** Calls a method of an object once, with each argument in its declared type, and gives its outputs. */
  async call(
    object: string,
    method: string,
    inputs: readonly unknown[] = [],
    options: WriteOptions & { timeoutMs?: number | undefined } = {},
  ): Promise<unknown[]> {
    const [objectName, methodName] = [this.parse(object), this.parse(method)];
    return this.command(`call ${method}`, options, (session) =>
      prepareCall(session, session.resolve(objectName), session.resolve(methodName), inputs),
    );
  }

  /** Hears a node's first reading, then each change past the deadband and each change of quality, across reconnects. */
  subscribe(
    node: string,
    listener: (reading: Reading) => void,
    { deadband }: { deadband?: number | undefined } = {},
  ): Unsubscribe {
    let last: Reading | undefined;
    return this.link.watch({
      node: this.parse(node),
      report: (reading) => {
        if (!isNews(last, reading, deadband)) return;
        last = reading;
        try {
          listener(reading);
        } catch (error) {
          this.feed.logFailure(error);
        }
      },
    });
  }

  /** The first call subscribes to every tag. */
  watchTags(listener: (name: string, reading: Reading) => void): Unsubscribe {
    const unsubscribe = this.feed.watch(listener);
    if (this.areTagsWatched) return unsubscribe;
    this.areTagsWatched = true;
    for (const tag of this.named.values()) {
      this.link.watch({ node: this.parse(tag.node), report: (reading) => this.feed.report(tag, reading) });
    }
    return unsubscribe;
  }

  async readTag(name: string): Promise<Reading> {
    const tag = tagNamed(this.named, name);
    return withUnit(tag, await this.read(tag.node));
  }

  /** As `write`, within the tag's limits. */
  async writeTag(name: string, value: unknown, options?: WriteOptions): Promise<unknown> {
    const tag = tagNamed(this.named, name);
    checkWrite(tag, value);
    return this.write(tag.node, value, options);
  }

  close(): Promise<void> {
    this.closed ??= this.link.close().then(() => this.identity.manager.dispose());
    return this.closed;
  }

  private parse(node: string): NodeName {
    return parseNodeName(node, this.options.namespace);
  }

  private async command<Result>(
    what: string,
    { signal, timeoutMs }: WriteOptions & { timeoutMs?: number | undefined },
    prepare: (session: Session) => Promise<Command<Result>>,
  ): Promise<Result> {
    let sentOn: Session | undefined;
    try {
      if (++this.commandsUnderWay > MAX_COMMANDS_UNDER_WAY) {
        throw new VyraError('OVERLOADED', `${MAX_COMMANDS_UNDER_WAY} commands are under way`);
      }
      const session = this.link.current();
      // In turn, so that two writes to one node leave in the order in which they were made.
      const turn = Promise.allSettled([prepare(session), this.lastPrepared]).then(([prepared]) => prepared);
      this.lastPrepared = turn;
      const prepared = await turn;
      if (prepared.status === 'rejected') throw prepared.reason;
      if (signal?.aborted) throw new VyraError('CANCELED', 'the caller gave up before it was sent');
      if (session.signal.aborted) throw new VyraError('UNAVAILABLE', 'the link was lost');
      sentOn = session;
      return await session.limit(prepared.value(), timeoutMs);
    } catch (error) {
      // An unanswered command may still lie in the socket, and must not arrive minutes later.
      if (error instanceof VyraError && error.code === 'TIMEOUT') sentOn?.end(error.message);
      throw this.failure(what, error, sentOn !== undefined);
    } finally {
      this.commandsUnderWay--;
    }
  }

  private failure(what: string, cause: unknown, wasSent: boolean): VyraError {
    const known = cause instanceof VyraError ? cause : undefined;
    const outcome = wasSent ? (known?.outcome ?? 'unknown') : 'not-run';
    const advice = outcome === 'unknown' ? ' It may have run: check before you send it again.' : '';
    const message = `Cannot ${what} on ${this.options.url}: ${oneLine(cause)}.${advice}`;
    return new VyraError(known?.code ?? 'REMOTE_ERROR', message, {
      ...stepOutcome(outcome),
      path: known?.path,
      cause,
    });
  }
}
