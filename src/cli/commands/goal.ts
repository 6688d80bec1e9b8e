import { type Command, Option } from 'commander';
import { VyraError } from '../../base/errors.js';
import { didYouMean } from '../../base/near-match.js';
import { CHARACTER_MODULE_NAME } from '../../goals/catalog.js';
import { CharacterClient } from '../../goals/character-client.js';
import type { CharacterServices, GoalSettings, ScheduledGoal } from '../../goals/protocol.js';
import type { VyraEntity } from '../../index.js';
import { withEntity } from '../connect.js';
import { globalFlags, parseCount } from '../flags.js';
import { type Output, outputOf } from '../output.js';
import { eventLine, goalLines, goalRow, statusLines } from './goal-output.js';

/** A model may take minutes to answer. */
const CONVERSATION_MS = 600_000;
/** How long a list of modules gets to grow, before its only character counts as the only one. */
const DISCOVERY_MS = 150;

type Services = CharacterServices;

interface Session {
  out: Output;
  call<Name extends keyof Services>(
    name: Name,
    request: Services[Name]['request'],
    timeoutMs?: number,
  ): Promise<Services[Name]['response']>;
  /** Prints a goal, with `--wait` once it has run. */
  show(goal: ScheduledGoal, options?: { untilPause?: boolean; fails?: boolean }): Promise<void>;
}

interface Flags {
  character?: string;
  wait?: boolean;
  name?: string;
  mode?: GoalSettings['schedule_mode'];
  at?: string;
  runAt?: string;
  cron?: string;
  timeZone?: string;
  every?: string;
  catchUp?: boolean;
  reusePlan?: boolean;
  id?: string;
  status?: Services['list_goals']['request']['status'];
  limit?: number;
  before?: number;
}

type Work = (session: Session, args: [string, string], flags: Flags) => Promise<void>;

/** Adds `vyra goal`. */
export function register(program: Command): void {
  const goal = program
    .command('goal')
    .description('give a character goals, and drive its scheduler')
    .option(
      '-C, --character <name>',
      'needed if there are several (default: VYRA_CHARACTER, else the only one)',
    );
  const add = (usage: string, description: string, work: Work): Command =>
    goal
      .command(usage)
      .description(description)
      .action(function run(this: Command) {
        const args = this.processedArgs.map((arg) => [arg].flat().join(' ') || undefined) as [string, string];
        return inSession(this, (session) => work(session, args, this.optsWithGlobals<Flags>()));
      });
  const waiting = (usage: string, description: string, work: Work): Command =>
    add(usage, description, work).option('-w, --wait', 'follow the run, and exit with 1 unless it succeeds');

  withSettings(
    waiting('add <text...>', 'submit a goal', async ({ call, show }, [text], flags) =>
      show(await call('submit', { text, goal_id: flags.id, ...settingsOf(flags) })),
    ).option('--id <id>', 'its id; repeating the command then starts nothing'),
  );
  withPaging(add('list', 'list goals, newest first', listGoals)).addOption(
    new Option('--status <status>').choices(['ready', 'executing', 'completed', 'blocked', 'abandoned']),
  );
  waiting('show <id>', 'show a goal and its steps', async ({ call, show }, [id], { wait }) =>
    show(await call('get_goal', { goal_id: id }), { fails: wait === true }),
  );
  registerGoalCommands(waiting);
  registerControls(add);
  registerRecords(add);
}

type Add = (usage: string, description: string, work: Work) => Command;

function registerGoalCommands(add: Add): void {
  const simple = [
    ['proceed', "run a goal's next step"],
    ['reuse', "run a goal's cached plan"],
    ['rerun', 'plan and run a goal afresh'],
    ['terminate', 'cancel the running action and abandon the goal'],
    ['clear_cache', "forget a goal's cached plan"],
  ] as const;
  for (const [name, description] of simple) {
    add(`${name.replace('_', '-')} <id>`, description, async ({ call, show }, [id]) =>
      show(await call(name, { goal_id: id }), {
        untilPause: name === 'proceed',
        fails: name !== 'terminate' && name !== 'clear_cache',
      }),
    );
  }
  const decisions = [
    ['retry', 'send the step that blocks a goal again'],
    ['skip', 'go on without the step that blocks a goal, or drop a missed run'],
  ] as const;
  for (const [decision, description] of decisions) {
    add(`${decision} <id>`, description, async ({ call, show }, [id]) =>
      show(await call('resolve', { goal_id: id, decision })),
    );
  }
  for (const [name, approved] of [['approve', true] as const, ['deny', false] as const]) {
    add(
      `${name} <approval>`,
      `${name} one step; 'vyra goal status' shows its id`,
      async ({ call, show }, [id]) =>
        show(await call('approve', { approval_id: id, approved }), { fails: approved }),
    );
  }
  add('rename <id> <name...>', 'rename a goal', async ({ call, show }, [id, name]) =>
    show(await call('update', { goal_id: id, name }), { fails: false }),
  );
  withSettings(
    add('set <id>', "change a goal's schedule", async ({ call, show }, [id], flags) =>
      show(await call('update', { goal_id: id, ...settingsOf(flags) }), { fails: flags.wait === true }),
    ),
  );
}

function registerControls(add: Add): void {
  const control = async ({ call, out }: Session, request: Services['control']['request']): Promise<void> => {
    const status = await call('control', request);
    out.styled(status, () => statusLines(status));
  };
  const controls: Array<[string, string, Services['control']['request']]> = [
    ['step', 'run one step, then pause', { command: 'step' }],
    ['autonomous', 'run with no pause between steps', { command: 'autonomous' }],
    ['stop', 'cancel the running action, and start nothing more', { command: 'stop' }],
    ['enable', 'let the scheduler start goals by itself', { enabled: true }],
    ['disable', 'let it start none by itself', { enabled: false }],
  ];
  for (const [name, description, request] of controls)
    add(name, description, (session) => control(session, request));
  add('continuous <on|off>', 'whether the next goal starts when one ends', (session, [value]) => {
    if (value !== 'on' && value !== 'off')
      throw new VyraError('INVALID_REQUEST', `Give on or off, not '${value}'.`);
    return control(session, { continuous: value === 'on' });
  });
  add('status', "show the scheduler's status and open approvals", async ({ call, out }) => {
    const status = await call('get_status', {});
    out.styled(status, () => statusLines(status));
  });
  add(
    'say <text...>',
    "type into the character's input: a question, a command or 'goal: …'",
    async ({ call, out }, [text]) => {
      const response = await call('input', { text }, CONVERSATION_MS);
      out.result(response, () => response.reply);
    },
  );
}

function registerRecords(add: Add): void {
  withPaging(
    add('events [id]', 'show the event log', async ({ call, out }, [id], { limit, before }) => {
      const { items, next } = await call('list_events', { goal_id: id, limit, before });
      for (const event of items.reverse()) out.styled(event, () => [eventLine(event)]);
      if (next !== null) out.note(`For older ones, add --before ${next}`);
    }),
  );
  const lists = [
    ['runs', "show a goal's ended runs, as JSON"],
    ['artifacts', 'show the notes that a goal saved, as JSON'],
  ] as const;
  for (const [name, description] of lists) {
    withPaging(
      add(`${name} <id>`, description, async ({ call, out }, [id], { limit, before }) => {
        const { items, next } = await call(`list_${name}`, { goal_id: id, limit, before });
        for (const item of items) out.result(item);
        if (next !== null) out.note(`For older ones, add --before ${next}`);
      }),
    );
  }
  add('delete <id>', 'remove a goal that has ended', async ({ call, out }, [id]) =>
    out.result(await call('delete', { goal_id: id }), () => `Deleted ${id}.`),
  );
}

async function listGoals(
  { call, out }: Session,
  _args: unknown,
  { status, limit, before }: Flags,
): Promise<void> {
  const page = await call('list_goals', { status, limit, before });
  out.table(page, ['ID', 'STATUS', 'MODE', 'NEXT RUN', 'CACHED', 'NAME'], page.items.map(goalRow));
  if (page.next !== null)
    out.note(`${page.items.length} of ${page.total}. For older ones, add --before ${page.next}`);
}

function withSettings(command: Command): Command {
  return command
    .option('--name <name>', 'the name that lists show')
    .addOption(new Option('--mode <mode>', 'when it runs').choices(['manual', 'auto', 'recurring', 'daily']))
    .option('--at <time>', 'daily, at 14:30 or 2:30 pm')
    .addOption(new Option('--run-at <time>').hideHelp().conflicts('at'))
    .option('--cron <expression>', 'daily, by a cron expression')
    .option('--time-zone <name>', 'for --at and --cron, such as Europe/Berlin')
    .option('--every <time>', 'recurring, with this pause between runs')
    .option('--catch-up', 'run once however late, instead of waiting for a person')
    .option('--no-catch-up')
    .option('--reuse-plan', 'replay the cached plan instead of planning each run')
    .option('--no-reuse-plan');
}

function withPaging(command: Command): Command {
  return command
    .option('-n, --limit <count>', 'at most 200 (default: 50)', parseCount)
    .option('--before <number>', 'where the last page ended', parseCount);
}

function settingsOf(flags: Flags): GoalSettings {
  const { name, mode, at = flags.runAt, cron, timeZone, every, catchUp, reusePlan } = flags;
  return {
    name,
    schedule_mode: mode,
    run_at: at,
    cron,
    time_zone: timeZone,
    every,
    catch_up: catchUp,
    reuse_plan: reusePlan,
  };
}

function inSession(command: Command, work: (session: Session) => Promise<void>): Promise<void> {
  const { timeout } = globalFlags(command);
  const { character = process.env.VYRA_CHARACTER || undefined, wait } = command.optsWithGlobals<Flags>();
  const out = outputOf(command);
  return withEntity(command, async (entity, signal) => {
    await using client = new CharacterClient(entity, await findCharacter(entity, character, timeout, signal));
    await work({
      out,
      call: (name, request, timeoutMs = timeout) => client.call(name, request, { timeoutMs, signal }),
      async show(given, { untilPause, fails = true } = {}) {
        const onEvent = out.json ? undefined : ({ message }: { message: string }): void => out.note(message);
        // A command that starts no run has nothing to wait for, unless it is still canceling one.
        const follows = wait && (fails || given.status === 'executing');
        const goal = follows ? await client.wait(given, { signal, untilPause, onEvent }) : given;
        out.styled(goal, () => goalLines(goal));
        if (fails && (goal.status === 'blocked' || goal.status === 'abandoned')) process.exitCode = 1;
      },
    });
  });
}

/** A goal must never reach a character that was picked at random. */
async function findCharacter(
  entity: VyraEntity,
  named: string | undefined,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<string> {
  await entity
    .waitForModule(named ?? { moduleName: CHARACTER_MODULE_NAME }, { timeoutMs, signal })
    .catch(() => signal.throwIfAborted());
  if (named === undefined) await new Promise((resolve) => setTimeout(resolve, DISCOVERY_MS));
  const modules = await entity.modules();
  const names = modules
    .filter(({ moduleName }) => moduleName === CHARACTER_MODULE_NAME)
    .map(({ moduleId }) => moduleId)
    .sort();
  if (named === undefined ? names.length === 1 : names.includes(named)) return named ?? (names[0] as string);
  if (named === undefined && names.length > 1) {
    throw new VyraError(
      'CONFLICT',
      `Several characters are running: ${names.join(', ')}. Name one with --character.`,
    );
  }
  const hint =
    names.length === 0
      ? " Add one under 'characters' in vyra.yaml, and run 'vyra up'."
      : didYouMean(String(named), names);
  throw new VyraError('UNAVAILABLE', `No character${named ? ` '${named}'` : ''} is running.${hint}`);
}
