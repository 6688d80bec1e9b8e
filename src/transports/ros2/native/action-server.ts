import { messageOf } from '../../../base/errors.js';
import type { GoalReport } from '../../../com/actions/goal-status.js';
import type { ActionEndpoint, Origin } from '../../../com/local-module.js';
import { ProtocolType } from '../../../com/protocol-type.js';
import type { Declaration } from '../../../com/provider.js';
import type { CallHandler, RosActionServer } from '../middleware.js';
import type { ActionType, ServiceType } from '../types/message-type.js';
import { type GoalUuid, RosGoalStatus, uuidText } from './goal-ids.js';
import type { NativeNode } from './native-node.js';
import { rivalServers } from './server-watch.js';

/** The return codes of `action_msgs/srv/CancelGoal`. */
const CancelCode = { NONE: 0, REJECTED: 1, UNKNOWN_GOAL: 2, TERMINATED: 3 } as const;
const ORIGIN: Origin = { protocol: ProtocolType.ROS2 };
const MOST_ENDED_GOALS_LISTED = 100;
const MOST_RESULT_REQUESTS = 10_000;

interface Time {
  sec: number;
  nanosec: number;
}

interface GoalInfo {
  goal_id: GoalUuid;
  stamp: Time;
}

interface ListedGoal {
  goal_info: GoalInfo;
  status: number;
}

const milliseconds = ({ sec, nanosec }: Time): number => sec * 1000 + nanosec / 1e6;
const hasEnded = ({ status }: ListedGoal): boolean => status >= RosGoalStatus.succeeded;

/** Offers an action of this module as the three services and two topics of a ROS 2 action. */
export class NativeActionServer implements Declaration {
  private readonly server: RosActionServer;
  /** The goals that came through ROS 2, oldest first. */
  private readonly listed = new Map<string, ListedGoal>();
  private readonly resultRequests = new Set<{ stop?: () => void }>();
  private readonly stopChecking: () => void;

  constructor(
    private readonly node: NativeNode,
    private readonly name: string,
    private readonly type: ActionType,
    private readonly endpoint: ActionEndpoint,
  ) {
    this.server = node.middleware.actionServer(name, type, {
      sendGoal: this.service(type.sendGoal, (request: { goal_id: GoalUuid; goal: unknown }) =>
        this.submit(request.goal_id, request.goal),
      ),
      cancelGoal: this.service(type.cancelGoal, (request: { goal_info: GoalInfo }) =>
        this.cancel(request.goal_info),
      ),
      getResult: (cdr, answer) => {
        const request = node.tryDecode<{ goal_id: GoalUuid }>(name, type.getResult.request, cdr);
        if (request) this.awaitResult(uuidText(request.goal_id), answer);
        else answer();
      },
    });
    this.stopChecking = node.watchFor(() => rivalServers(node, `${name}/_action/send_goal`, name));
  }

  close(): void {
    this.stopChecking();
    for (const request of this.resultRequests) request.stop?.();
    this.resultRequests.clear();
    this.server.close();
  }

  private service<Request>(type: ServiceType, respond: (request: Request) => Promise<object>): CallHandler {
    return (cdr, answer) => {
      const request = this.node.tryDecode<Request>(this.name, type.request, cdr);
      if (!request) return answer();
      respond(request)
        .then((response) => answer(this.node.encode(type.response, response)))
        .catch((error) => {
          this.node.warn(this.name, `Could not answer a request to ${this.name}. ${messageOf(error)}`);
          answer();
        });
    };
  }

  private async submit(uuid: GoalUuid, goal: unknown): Promise<object> {
    const goalId = uuidText(uuid);
    const now = Date.now();
    const stamp = { sec: Math.floor(now / 1000), nanosec: (now % 1000) * 1e6 };
    const entry: ListedGoal = { goal_info: { goal_id: uuid, stamp }, status: RosGoalStatus.running };
    const observer = {
      onFeedback: (feedback: unknown) => this.publishFeedback(uuid, feedback),
      onResult: (report: GoalReport) => {
        entry.status = RosGoalStatus[report.status === 'unknown' ? 'aborted' : report.status];
        this.publishStatus();
      },
    };
    const known = this.listed.get(goalId);
    let reason: string | undefined;
    try {
      const answer = await this.endpoint.submit(goal, ORIGIN, {
        goalId,
        observer: known ? undefined : observer,
      });
      if (!answer.accepted) reason = answer.reason ?? 'no reason given';
    } catch (error) {
      reason = messageOf(error);
    }
    if (reason !== undefined) {
      // A ROS 2 rejection has no place for it.
      this.node.context.logger.info(`Rejected a goal for ${this.name}: ${reason}`);
      return { accepted: false };
    }
    if (!known) this.listed.set(goalId, entry);
    this.publishStatus();
    return { accepted: true, stamp: (known ?? entry).goal_info.stamp };
  }

  /** A zero id and a zero time mean all goals; a time means also those accepted until then. */
  private async cancel({ goal_id: uuid, stamp }: GoalInfo): Promise<object> {
    const named = uuid.uuid.some((byte) => byte !== 0);
    const until = milliseconds(stamp) || (named ? -1 : Number.POSITIVE_INFINITY);
    const chosen = new Map<string, GoalInfo>();
    if (named)
      chosen.set(uuidText(uuid), this.listed.get(uuidText(uuid))?.goal_info ?? { goal_id: uuid, stamp });
    for (const [goalId, goal] of this.listed) {
      if (!hasEnded(goal) && milliseconds(goal.goal_info.stamp) <= until) chosen.set(goalId, goal.goal_info);
    }
    const canceling: GoalInfo[] = [];
    await Promise.all(
      [...chosen].map(async ([goalId, info]) => {
        if (!(await this.tryCancel(goalId))) return;
        canceling.push(info);
        const goal = this.listed.get(goalId);
        if (goal && !hasEnded(goal)) goal.status = RosGoalStatus.canceling;
      }),
    );
    if (canceling.length === 0)
      return { return_code: named ? this.refusal(uuidText(uuid)) : CancelCode.REJECTED };
    this.publishStatus();
    return { return_code: CancelCode.NONE, goals_canceling: canceling };
  }

  private async tryCancel(goalId: string): Promise<boolean> {
    try {
      return await this.endpoint.cancel(goalId, ORIGIN);
    } catch (error) {
      this.node.warn(this.name, `Refused to cancel a goal of ${this.name}. ${messageOf(error)}`);
      return false;
    }
  }

  private refusal(goalId: string): number {
    try {
      const { status } = this.endpoint.report(goalId, ORIGIN);
      if (status === 'running') return CancelCode.REJECTED;
      return status === 'unknown' ? CancelCode.UNKNOWN_GOAL : CancelCode.TERMINATED;
    } catch {
      return CancelCode.REJECTED;
    }
  }

  private awaitResult(goalId: string, answer: (cdr?: Buffer) => void): void {
    const request: { stop?: () => void } = {};
    const onResult = (report: GoalReport): void => {
      if (this.resultRequests.delete(request)) answer(this.encodeResult(report));
    };
    this.resultRequests.add(request);
    try {
      if (this.resultRequests.size > MOST_RESULT_REQUESTS)
        throw new Error(`${MOST_RESULT_REQUESTS} already wait.`);
      request.stop = this.endpoint.follow(goalId, ORIGIN, { onFeedback: () => {}, onResult });
    } catch (error) {
      this.node.warn(this.name, `Refused a request for a result of ${this.name}. ${messageOf(error)}`);
      onResult({ status: 'unknown' });
    }
  }

  private encodeResult({ status, result }: GoalReport): Buffer {
    const { response } = this.type.getResult;
    try {
      return this.node.encode(response, { status: RosGoalStatus[status], result: result ?? {} });
    } catch (error) {
      // Default values with the status 'succeeded' would pass for a real result.
      this.node.context.logger.error(`A goal of ${this.name} is reported as aborted. ${messageOf(error)}`);
      return this.node.encode(response, {
        status: status === 'canceled' ? RosGoalStatus.canceled : RosGoalStatus.aborted,
      });
    }
  }

  private publishFeedback(uuid: GoalUuid, feedback: unknown): void {
    try {
      this.server.publishFeedback(this.node.encode(this.type.feedbackMessage, { goal_id: uuid, feedback }));
    } catch (error) {
      this.node.warn(this.name, `Dropped feedback of ${this.name}. ${messageOf(error)}`);
    }
  }

  private publishStatus(): void {
    const ended = [...this.listed].filter(([, goal]) => hasEnded(goal));
    for (const [goalId] of ended.slice(0, -MOST_ENDED_GOALS_LISTED)) this.listed.delete(goalId);
    try {
      this.server.publishStatus(
        this.node.encode(this.type.statusMessage, { status_list: [...this.listed.values()] }),
      );
    } catch (error) {
      this.node.warn(this.name, `Dropped the status list of ${this.name}. ${messageOf(error)}`);
    }
  }
}
