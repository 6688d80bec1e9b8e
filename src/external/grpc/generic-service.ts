import { decodePacket, encodeValue } from '../../base/codec.js';
import type { Packet } from '../../base/packet.js';
import type { GoalObserver } from '../../com/actions/goal-status.js';
import { knownGoal, submitGoal } from '../gateway/goals.js';
import type { Offers } from '../gateway/offers.js';
import type { GrpcServer, StreamCall } from './grpc-server.js';
import { fromMessage, type Library, type PacketMessage, toMessage } from './library.js';

interface GoalMessage {
  key?: string;
  json?: string;
  goal_id?: string;
}

/** Implements assets/grpc/vyra.proto. */
export function serveGeneric(server: GrpcServer, { gateway }: Library, offers: Offers): void {
  server.unary<PacketMessage>(gateway.Call, (call) => {
    const packet = fromMessage(call.request);
    offers.call(call.request.key ?? '', {
      packet,
      timeoutMs: call.origin.timeoutMs,
      caller: call.origin.caller,
      reply: (reply) => call.reply(toMessage(reply)),
      fail: (body, error) => call.fail(error, packet.header === undefined ? undefined : body),
    });
  });

  server.stream<{ key?: string; module?: string }>(gateway.Subscribe, (call) => {
    const { flow, request, origin } = call;
    const { key: pattern = '', module: claimed } = request;
    offers.checkAudience(pattern, origin.caller);
    call.open();
    const send = (key: string, packet: Packet, retained: boolean): void => {
      const message = toMessage(packet, key);
      if (!claimed) message.header = undefined;
      if (retained) message.retained = true;
      flow.send(message, packet.body.length);
    };
    void call.closed.then(offers.listen({ pattern, caller: origin.caller, claimed, flow, send }));
  });

  server.stream<GoalMessage>(gateway.SendGoal, async (call) => {
    const { key = '', json = '', goal_id: given } = call.request;
    const goal = decodePacket({ body: json, encoding: 'json' });
    const options = { goalId: given || undefined, observer: goalEvents(call, () => goalId) };
    const goalId: string = await submitGoal(key, offers.action(key), goal, call.origin, options);
    call.flow.send({ goal_id: goalId, accepted: true }, 0);
  });

  server.stream<GoalMessage>(gateway.FollowGoal, (call) => {
    const { key = '', goal_id: goalId = '' } = call.request;
    const endpoint = offers.action(key);
    knownGoal(key, endpoint, goalId, call.origin);
    call.open();
    void call.closed.then(
      endpoint.follow(
        goalId,
        call.origin,
        goalEvents(call, () => goalId),
      ),
    );
  });

  server.unary<GoalMessage>(
    gateway.CancelGoal,
    async ({ request: { key = '', goal_id = '' }, origin, reply }) => {
      reply({ accepted: await offers.action(key).cancel(goal_id, origin) });
    },
  );
}

function goalEvents(call: StreamCall<GoalMessage>, goalId: () => string): GoalObserver {
  const send = (event: 'feedback' | 'result', value: unknown): void => {
    const payload = encodeValue(value, 'fitting');
    call.flow.send(
      { goal_id: goalId(), [event]: toMessage({ ...payload, header: undefined }) },
      payload.body.length,
    );
  };
  return {
    onFeedback(feedback) {
      if (!call.flow.full) send('feedback', feedback);
    },
    onResult(report) {
      send('result', report);
      call.end();
    },
  };
}
