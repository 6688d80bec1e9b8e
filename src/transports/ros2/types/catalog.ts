import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { InterfaceError } from '../../../base/errors.js';
import { didYouMean } from '../../../base/near-match.js';
import { readTextFile } from '../../../base/text-file.js';
import { isPrimitive, parseDefinition } from './definition.js';
import {
  type ActionType,
  type Field,
  field,
  type MessageType,
  type ServiceType,
  typeHash,
} from './message-type.js';

type Kind = 'msg' | 'srv' | 'action';

const KINDS = {
  msg: { parts: 1, user: 'A topic' },
  srv: { parts: 2, user: 'A service' },
  action: { parts: 3, user: 'An action' },
};
const MAX_NESTING = 32;

/** Where definitions come from, in this order. */
export interface TypeSources {
  /** Each is a package's folder, or a folder of packages. */
  readonly directories: readonly string[];
  readonly texts: ReadonlyMap<string, string>;
  /** What to do about a type that is not found. */
  readonly remedy: string;
  /** The files stand for compiled types, and must not differ from them. */
  readonly compiled?: boolean;
}

/** Finds, parses and links type definitions. */
export class TypeCatalog {
  private readonly known = new Map<string, MessageType>();
  private readonly resolving: string[] = [];

  constructor(private readonly sources: TypeSources) {}

  message(typeName: string): MessageType {
    return this.resolve(typeName, 'msg', (name, [fields = []]) => ({ name, fields }));
  }

  service(typeName: string): ServiceType {
    return this.resolve(typeName, 'srv', (name, [request = [], response = []]) =>
      this.serviceOf(name, request, response),
    );
  }

  action(typeName: string): ActionType {
    return this.resolve(
      typeName,
      'action',
      (name, [goalFields = [], resultFields = [], feedbackFields = []]) => {
        const goal = { name: `${name}_Goal`, fields: goalFields };
        const result = { name: `${name}_Result`, fields: resultFields };
        const feedback = { name: `${name}_Feedback`, fields: feedbackFields };
        const id = field('goal_id', this.message('unique_identifier_msgs/msg/UUID'));
        const sendGoal = this.serviceOf(
          `${name}_SendGoal`,
          [id, field('goal', goal)],
          [field('accepted', 'bool'), field('stamp', this.message('builtin_interfaces/msg/Time'))],
        );
        const getResult = this.serviceOf(
          `${name}_GetResult`,
          [id],
          [field('status', 'int8'), field('result', result)],
        );
        const feedbackMessage = {
          name: `${name}_FeedbackMessage`,
          fields: [id, field('feedback', feedback)],
        };
        const fields = [
          field('goal', goal),
          field('result', result),
          field('feedback', feedback),
          field('send_goal_service', sendGoal),
          field('get_result_service', getResult),
          field('feedback_message', feedbackMessage),
        ];
        const cancelGoal = this.service('action_msgs/srv/CancelGoal');
        const statusMessage = this.message('action_msgs/msg/GoalStatusArray');
        return {
          name,
          fields,
          goal,
          result,
          feedback,
          sendGoal,
          getResult,
          cancelGoal,
          feedbackMessage,
          statusMessage,
        };
      },
    );
  }

  private serviceOf(name: string, requestFields: Field[], responseFields: Field[]): ServiceType {
    const request = { name: `${name}_Request`, fields: requestFields };
    const response = { name: `${name}_Response`, fields: responseFields };
    const atMostOne = { shape: 'bounded', capacity: 1 } as const;
    const event = {
      name: `${name}_Event`,
      fields: [
        field('info', this.message('service_msgs/msg/ServiceEventInfo')),
        field('request', request, atMostOne),
        field('response', response, atMostOne),
      ],
    };
    const fields = [
      field('request_message', request),
      field('response_message', response),
      field('event_message', event),
    ];
    return { name, fields, request, response };
  }

  private resolve<T extends MessageType>(
    typeName: string,
    kind: Kind,
    build: (name: string, parts: Field[][]) => T,
  ): T {
    const name = fullName(typeName, kind);
    const known = this.known.get(name);
    if (known) return known as T;
    if (this.resolving.includes(name)) {
      throw invalid(`The ROS 2 type ${name} contains itself: ${[...this.resolving, name].join(' > ')}.`);
    }
    if (this.resolving.length >= MAX_NESTING) {
      throw invalid(`The ROS 2 type ${this.resolving[0]} nests more than ${MAX_NESTING} deep.`);
    }
    const { text, source } = this.read(name, kind);
    const parts = parseDefinition(text, name.slice(0, name.indexOf('/')), source);
    if (parts.length !== KINDS[kind].parts) {
      throw invalid(`${source} needs ${KINDS[kind].parts - 1} '---' lines, but has ${parts.length - 1}.`);
    }
    this.resolving.push(name);
    try {
      const linked = parts.map((fields) =>
        fields.map((each) => ({
          ...each,
          type: isPrimitive(each.type) ? each.type : this.message(each.type),
        })),
      );
      const type = build(name, linked);
      if (this.sources.compiled) checkAgainstBuild(type, source);
      this.known.set(name, type);
      return type;
    } finally {
      this.resolving.pop();
    }
  }

  private read(name: string, kind: Kind): { text: string; source: string } {
    const [packageName = '', , shortName = ''] = name.split('/');
    const folders = this.sources.directories
      .flatMap((dir) =>
        isPackage(dir, packageName) ? [dir, join(dir, packageName)] : [join(dir, packageName)],
      )
      .map((dir) => join(dir, kind))
      .filter((dir) => existsSync(dir));
    const file = folders.map((dir) => join(dir, `${shortName}.${kind}`)).find((path) => existsSync(path));
    if (file) return { text: readTextFile(file), source: file };
    const text = this.sources.texts.get(name);
    if (text !== undefined) return { text, source: name };

    const siblings = folders
      .flatMap((dir) => readdirSync(dir))
      .filter((entry) => entry.endsWith(`.${kind}`))
      .map((entry) => `${packageName}/${kind}/${basename(entry, `.${kind}`)}`);
    const user = this.resolving.length > 0 ? `, which ${this.resolving.at(-1)} uses` : '';
    const hint = didYouMean(name, [...siblings, ...this.sources.texts.keys()].filter(nearInLength(name)));
    throw new InterfaceError(
      'NOT_FOUND',
      `Unknown ROS 2 type '${name}'${user}.${hint} ${this.sources.remedy}`,
    );
  }
}

/** Since ROS 2 Iron, the build leaves the hashes of what it compiled beside each file. */
function checkAgainstBuild(type: MessageType, file: string): void {
  const record = file.replace(/\.\w+$/, '.json');
  if (record === file || !existsSync(record) || readTextFile(record).includes(typeHash(type))) return;
  throw invalid(`${file} has changed since ${type.name} was built. Build its package again.`);
}

/** The shared `pkg/msg/` makes any two names of one package look alike. */
function nearInLength(name: string): (other: string) => boolean {
  return (other) => Math.abs(other.length - name.length) <= 2;
}

function isPackage(dir: string, packageName: string): boolean {
  const manifest = join(dir, 'package.xml');
  if (!existsSync(manifest)) return basename(dir) === packageName;
  return /<name>\s*(\w+)\s*<\/name>/.exec(readTextFile(manifest))?.[1] === packageName;
}

function fullName(typeName: string, kind: Kind): string {
  const match = /^([a-z][a-z0-9_]*)\/(?:(msg|srv|action)\/)?([A-Z][A-Za-z0-9]*)$/.exec(typeName);
  if (!match) throw invalid(`'${typeName}' is not a ROS 2 type name. Write it as 'package/${kind}/Name'.`);
  const [, packageName, given = kind, shortName] = match;
  if (given !== kind)
    throw invalid(`${KINDS[kind].user} needs a 'package/${kind}/Name' type, not '${typeName}'.`);
  return `${packageName}/${kind}/${shortName}`;
}

function invalid(message: string): InterfaceError {
  return new InterfaceError('INVALID_CONFIG', message);
}
