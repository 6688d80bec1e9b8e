import { type ServerResponse, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { errorFields } from '../../base/error-body.js';
import type { ErrorCode, VyraError } from '../../base/errors.js';

export const PROBLEM_TYPE = 'application/problem+json';

/** Any other code is 500. None is 408, on which browsers send a request again. */
const STATUSES: Partial<Record<ErrorCode, number>> = {
  INVALID_REQUEST: 400,
  DENIED: 403,
  NOT_FOUND: 404,
  REJECTED: 409,
  CONFLICT: 409,
  CONSTRAINT: 409,
  DUPLICATE_ID: 409,
  INVALID_TRANSITION: 409,
  TOO_LARGE: 413,
  OVERLOADED: 429,
  UNSUPPORTED: 501,
  LOST: 502,
  UNAVAILABLE: 503,
  CLOSED: 503,
  TIMEOUT: 504,
};

export function httpStatus({ code, outcome }: VyraError): number {
  // A response that is too large is no fault of the request.
  return code === 'TOO_LARGE' && outcome !== 'not-run' ? 500 : (STATUSES[code] ?? 500);
}

/** RFC 9457, with our error's fields as extensions. */
function problemBody(error: VyraError, status: number): string {
  const fields = errorFields(error);
  return JSON.stringify({ title: STATUS_CODES[status], status, detail: fields.message, ...fields });
}

export function sendProblem(response: ServerResponse, error: VyraError, status = httpStatus(error)): void {
  if (status === 401) response.setHeader('www-authenticate', 'Bearer');
  sendBody(response, status, PROBLEM_TYPE, problemBody(error, status));
}

export function sendBody(
  response: ServerResponse,
  status: number,
  type: string,
  body: string | Uint8Array,
  header?: string,
): void {
  if (response.headersSent) return;
  const headers: Record<string, string | number> = {
    'content-type': type,
    'content-length': Buffer.byteLength(body),
  };
  if (header !== undefined) headers['vyra-header'] = header;
  response.writeHead(status, headers).end(body);
}

export function refuseUpgrade(socket: Duplex, error: VyraError, status: number): void {
  const body = problemBody(error, status);
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    'Connection: close',
    `Content-Type: ${PROBLEM_TYPE}`,
  ];
  if (status === 401) head.push('WWW-Authenticate: Bearer');
  head.push(`Content-Length: ${Buffer.byteLength(body)}`);
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
}
