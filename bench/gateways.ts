// Each gateway against its bare library, both ends, in two processes.
import { freePort } from '../test/support/scratch.js';
import { bareGrpc, bareHttp, bareWebSocket, vyraGateway } from './gateways/contestants.js';
import { race } from './gateways/race.js';
import { table, target } from './support/report.js';

const PAIRS = { rest: 'Hono and node:http', websocket: 'ws', grpc: 'grpc-js' };

const figures = await race(import.meta.url, freePort, {
  rest: vyraGateway('rest', 'http'),
  [PAIRS.rest]: bareHttp,
  websocket: vyraGateway('websocket', 'ws'),
  [PAIRS.websocket]: bareWebSocket,
  grpc: vyraGateway('grpc', 'grpc'),
  [PAIRS.grpc]: bareGrpc,
});

table(
  'Gateways',
  ['', 'Calls/s, 64 in flight', 'Messages/s received'],
  Object.keys(figures.calls).map((name) => [name, figures.calls[name] ?? 0, figures.messages[name] ?? 0]),
);
for (const [protocol, bare] of Object.entries(PAIRS)) {
  for (const [what, rates] of Object.entries(figures)) {
    target(
      `${protocol}'s rate of ${what} against ${bare}`,
      (rates[protocol] ?? 0) / (rates[bare] ?? 0),
      'at least',
      0.7,
    );
  }
}
