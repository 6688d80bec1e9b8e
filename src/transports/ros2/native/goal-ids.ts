import { createHash } from 'node:crypto';

/** The states of `action_msgs/msg/GoalStatus`. */
export const RosGoalStatus = {
  unknown: 0,
  running: 2,
  canceling: 3,
  succeeded: 4,
  canceled: 5,
  aborted: 6,
} as const;

export interface GoalUuid {
  uuid: Uint8Array;
}

const UUID = /^[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}$/i;

/** ROS 2 names a goal by 16 bytes. An id that is no UUID always gives the same ones, so that it can be attached to. */
export function goalUuid(goalId: string): GoalUuid {
  if (UUID.test(goalId)) return { uuid: Buffer.from(goalId.replaceAll('-', ''), 'hex') };
  return { uuid: createHash('sha256').update(goalId).digest().subarray(0, 16) };
}

export function uuidText({ uuid }: GoalUuid): string {
  return Buffer.from(uuid)
    .toString('hex')
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}
