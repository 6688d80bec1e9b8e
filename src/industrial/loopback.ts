import { isLoopback } from '../base/hosts.js';

/** For a host as a person wrote it. The URLs of these protocols keep its case and its brackets. */
export function namesLoopback(host: string): boolean {
  return host === '[::1]' || isLoopback(host.toLowerCase());
}
