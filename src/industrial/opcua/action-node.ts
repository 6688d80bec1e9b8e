import { randomUUID } from 'node:crypto';
import type { UAObject } from 'node-opcua';
import { VyraError } from '../../base/errors.js';
import type { GoalObserver } from '../../com/actions/goal-status.js';
import type { ActionEndpoint, Origin } from '../../com/local-module.js';
import type { InterfaceDescription } from '../../com/manifest.js';
import { type FieldType, FLAG, JSON_TEXT, TEXT } from './fields.js';
import { MessageNode } from './message-node.js';
import { type Methods, type Signature, signatureOf } from './methods.js';
import { type Nodes, type Place, Variable } from './nodes.js';

function members(types: Record<string, FieldType>): Signature {
  const fields = Object.entries(types).map(([name, type]) => ({
    name,
    type,
    description: undefined,
    isOptional: false,
  }));
  return { fields, isWhole: false };
}

/** An action as an object: methods that start, cancel and report a goal, and variables that follow the latest. */
export class ActionNode {
  readonly node: UAObject;
  private readonly variables: Record<'goal_id' | 'status' | 'error', Variable>;
  private readonly feedback: MessageNode;
  private readonly result: MessageNode;
  private latestGoal: string | undefined;

  constructor(
    nodes: Nodes,
    methods: Methods,
    place: Place,
    schemas: InterfaceDescription['schemas'],
    private readonly endpoint: ActionEndpoint,
    private readonly origin: Origin,
  ) {
    this.node = nodes.object(place);
    const child = (name: string, description: string): Place => ({
      parent: this.node,
      id: `${place.id}/${name}`,
      name,
      description,
    });
    const text = (name: string, description: string): Variable =>
      new Variable(nodes, child(name, description), TEXT);
    this.variables = {
      goal_id: text('goal_id', 'The goal that was last started here.'),
      status: text('status', 'running, succeeded, canceled or aborted.'),
      error: text('error', 'Why it was aborted.'),
    };
    this.feedback = new MessageNode(nodes, child('feedback', 'Its progress.'), schemas.feedback);
    this.result = new MessageNode(nodes, child('result', 'Its result, once it has ended.'), schemas.result);

    const goalId = members({ goal_id: TEXT });
    const idIn = (request: unknown): string => String((request as { goal_id?: string }).goal_id ?? '');
    methods.add(child('start', 'Starts a goal.'), signatureOf('goal', schemas.goal), goalId, (goal) =>
      this.start(goal),
    );
    methods.add(
      child('cancel', 'Asks a goal to stop.'),
      goalId,
      members({ accepted: FLAG }),
      async (request) => ({
        accepted: await endpoint.cancel(idIn(request), origin),
      }),
    );
    methods.add(
      child('report', 'Tells how any goal stands.'),
      goalId,
      members({ status: TEXT, result: JSON_TEXT, error: TEXT }),
      async (request) => {
        const { status, result, error } = endpoint.report(idIn(request), origin);
        return { status, result: result ?? null, error: error?.message ?? '' };
      },
    );
  }

  private async start(goal: unknown): Promise<{ goal_id: string }> {
    const goalId = randomUUID();
    let isShown = false;
    const isLatest = (): boolean => {
      if (this.node.isDisposed()) return false;
      if (!isShown) this.begin(goalId);
      isShown = true;
      return this.latestGoal === goalId;
    };
    const observer: GoalObserver = {
      onFeedback: (feedback) => {
        if (isLatest()) this.feedback.show(feedback, Date.now());
      },
      onResult: ({ status, result, error }) => {
        if (!isLatest()) return;
        this.result.show(result, Date.now());
        this.variables.error.set(error?.message ?? '', Date.now());
        this.variables.status.set(status, Date.now());
      },
    };
    const { accepted, reason } = await this.endpoint.submit(goal, this.origin, { goalId, observer });
    if (!accepted) throw new VyraError('REJECTED', reason ?? 'The goal was refused.');
    isLatest();
    return { goal_id: goalId };
  }

  /** Nothing of the goal before may be taken for this one's. */
  private begin(goalId: string): void {
    const now = Date.now();
    this.latestGoal = goalId;
    this.feedback.show(undefined, now);
    this.result.show(undefined, now);
    this.variables.error.set('', now);
    this.variables.status.set('running', now);
    this.variables.goal_id.set(goalId, now);
  }
}
