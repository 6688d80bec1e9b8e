import { z } from 'zod';
import { durationMs } from '../settings.js';

function isEndpointUrl(url: string): boolean {
  if (!URL.canParse(url)) return false;
  const { protocol, hostname, username, password } = new URL(url);
  return protocol === 'opc.tcp:' && hostname !== '' && !username && !password;
}

export const securityShape = {
  securityMode: z.enum(['none', 'sign', 'sign_and_encrypt']).optional(),
  pkiDir: z.string().min(1).optional(),
  trustedCertificates: z.array(z.string().min(1)).optional(),
  applicationUri: z.string().min(1).optional(),
};

export const clientShape = {
  url: z.string().refine(isEndpointUrl, 'write it like opc.tcp://192.0.2.10:4840, with no user name in it'),
  namespace: z.string().min(1).optional(),
  ...securityShape,
  securityPolicy: z.enum(['Basic256Sha256', 'Aes128_Sha256_RsaOaep', 'Aes256_Sha256_RsaPss']).optional(),
  username: z.string().min(1).optional(),
  password: z.string().optional(),
  userCertificate: z.string().min(1).optional(),
  userKey: z.string().min(1).optional(),
  pollMs: durationMs,
  timeoutMs: durationMs,
};
