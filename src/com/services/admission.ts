import { messageOf, VyraError } from '../../base/errors.js';
import type { Header } from '../../base/header.js';
import { type AccessPolicy, checkAccess } from '../../security/access.js';
import type { Guard } from '../../security/guard.js';
import { SecurityLevel } from '../../security/levels.js';
import type { Host } from '../host.js';
import type { Origin } from '../local-module.js';
import { isId } from '../names.js';
import type { IncomingRequest } from '../provider.js';
import { isTraceparent } from '../tracing.js';
import type { CallContext } from './call-context.js';

/** Why a request of ours is sent back with a greeting instead of being run. */
export type Bounce = 'unaddressed' | 'misaddressed' | 'late';

/**
 * Decides whether a request may run: who sent it, whether it is meant for this instance, whether it is the
 * first copy, and whether it is in time. It fills in the context, and throws or bounces what may not run.
 */
export function admitRequest(
  host: Host,
  policy: AccessPolicy,
  key: string,
  request: IncomingRequest,
  header: Header | undefined,
  context: CallContext,
  now: number,
): Bounce | undefined {
  const { level } = policy;
  const exempt = level === SecurityLevel.NONE || policy.allowUnsigned.includes(context.protocol);
  const vouched = request.caller !== undefined && header?.from === undefined;
  const verified = level > SecurityLevel.NONE && !vouched && !(exempt && !(header && header.level >= level));
  context.caller = verified ? verifyRequest(host, key, request, header, level) : request.caller;
  const sender = context.caller ?? (level === SecurityLevel.NONE ? header?.from : undefined);
  checkAccess(policy, key, sender, host.moduleId);

  if (header?.stream !== undefined) {
    if (header.to !== host.instanceId) return header.to === undefined ? 'unaddressed' : 'misaddressed';
    const fresh = verified && level >= SecurityLevel.TIMESTAMP;
    if (!host.repeats.isFirst(header.stream, header.counter, fresh ? sender : undefined, header.time)) {
      const code = level > SecurityLevel.NONE ? 'DENIED' : 'REJECTED';
      throw new VyraError(code, `${key} refuses a repeat of an earlier request.`, { outcome: 'unknown' });
    }
    if (now >= header.deadline) return 'late';
    if (!Number.isNaN(header.deadline)) context.deadline = header.deadline;
    if (isId(header.presence)) context.presence = header.presence;
  }
  if (header && isTraceparent(header.traceparent)) context.traceparent = header.traceparent;
  if (context.deadline === Number.POSITIVE_INFINITY && request.timeoutMs !== undefined) {
    context.deadline = now + request.timeoutMs - host.stalls.unreadMs(now);
  }
  return undefined;
}

function verifyRequest(
  host: Host,
  key: string,
  { packet }: IncomingRequest,
  header: Header | undefined,
  level: SecurityLevel,
): string {
  const guard = host.guard as Guard;
  try {
    return guard.verify({ kind: 'request', key }, header, packet, level);
  } catch (cause) {
    // A stale request for this instance may be the copy of one that ran, and whose caller still waits.
    if (header?.to !== host.instanceId || !(header.time < Date.now() - guard.maxSkewMs)) throw cause;
    throw new VyraError('DENIED', messageOf(cause), { outcome: 'unknown' });
  }
}

/** The same for a request that a gateway took as a value. Returns the caller. */
export function admitOrigin(
  host: Host,
  policy: AccessPolicy,
  key: string,
  origin: Origin,
): string | undefined {
  const { caller, protocol } = origin;
  if (caller === undefined && policy.level > SecurityLevel.NONE && !policy.allowUnsigned.includes(protocol)) {
    throw new VyraError('DENIED', `${key} refuses an unnamed sender. Give ${protocol} a caller identity.`);
  }
  checkAccess(policy, key, caller, host.moduleId);
  return caller;
}
