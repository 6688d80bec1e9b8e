import { type Command, Option } from 'commander';
import { VyraError } from '../../base/errors.js';
import { withEntity } from '../connect.js';
import { globalFlags } from '../flags.js';
import { EXIT_INTERRUPTED } from '../interrupts.js';
import { splitKey, withKeyHint } from '../lookup.js';
import { jsonText, outputOf } from '../output.js';
import { ProgressLine } from '../progress-line.js';
import { readValue, VALUE_HELP } from '../values.js';

interface SendFlags {
  goalId?: string;
  attach?: string;
  detach?: boolean;
}

export function register(program: Command): void {
  program
    .command('send')
    .description('send a goal to an action and show its progress; Ctrl-C cancels it')
    .argument('<key>', 'such as oven_1/heat')
    .argument('[goal...]', VALUE_HELP)
    .option('--goal-id <id>', 'name the goal, so that sending it again does not run it again')
    .option('--detach', 'print the id of the accepted goal, and leave it running')
    .addOption(
      new Option('--attach <id>', 'follow a goal that was sent earlier').conflicts(['goalId', 'detach']),
    )
    .action(send);
}

async function send(typed: string, words: string[], flags: SendFlags, command: Command): Promise<void> {
  const { owner, name, key } = splitKey(typed);
  if (flags.attach && words.length > 0) throw new VyraError('INVALID_REQUEST', '--attach takes no goal.');
  const request = await readValue(words);
  const output = outputOf(command);
  await withEntity(command, async (entity, interrupted) => {
    const client = await entity.factory.createActionClient(name, { moduleId: owner });
    const timeoutMs = globalFlags(command).timeout;
    let progress: ProgressLine | undefined;
    const onFeedback = (feedback: unknown): void => {
      if (flags.detach) return;
      if (output.json) output.result({ event: 'feedback', feedback });
      progress?.show(feedback);
    };
    const note = (text: string): void => {
      progress?.clear();
      output.note(text);
    };
    const goal = await withKeyHint(entity, key, 'action', async () => {
      await client.waitForServer({ timeoutMs, signal: interrupted });
      // From here Ctrl-C waits for the answer: a goal that was accepted unseen could not be canceled.
      return flags.attach
        ? client.attach(flags.attach, { onFeedback, timeoutMs })
        : client.sendGoal(request, { onFeedback, timeoutMs, goalId: flags.goalId });
    });
    const accepted = { event: 'accepted', goal_id: goal.id };
    if (flags.detach && !interrupted.aborted) return output.result(accepted, () => goal.id);
    if (output.json && !flags.attach) output.result(accepted);
    note(`Following goal ${goal.id}. Ctrl-C cancels it.`);
    progress = output.json ? undefined : new ProgressLine();

    const cancel = async (): Promise<void> => {
      note('Canceling. Another Ctrl-C leaves without waiting.');
      if (!(await goal.cancel().catch(() => false))) note('The cancel was not accepted: the goal goes on.');
    };
    if (interrupted.aborted) void cancel();
    interrupted.addEventListener('abort', cancel);
    const { status, result, error } = await goal.result;
    interrupted.removeEventListener('abort', cancel);
    progress?.[Symbol.dispose]();

    const failure = error && { code: error.code, message: error.message, outcome: error.outcome };
    output.result({ event: 'result', goal_id: goal.id, status, result, error: failure }, () =>
      [status, result === undefined ? '' : jsonText(result), error?.message].filter(Boolean).join(': '),
    );
    if (status === 'lost')
      output.note(`It may be running still. Look with: vyra send ${key} --attach ${goal.id}`);
    if (status !== 'succeeded')
      process.exitCode = status === 'canceled' && interrupted.aborted ? EXIT_INTERRUPTED : 1;
  });
}
