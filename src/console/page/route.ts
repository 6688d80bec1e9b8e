import { Store } from './store.js';

/** The parts of the address after `#/`, and its query. */
export interface Route {
  parts: string[];
  query: URLSearchParams;
}

export const route = new Store(read());
addEventListener('hashchange', () => route.set(read()));

export function href(...parts: string[]): string {
  return `#/${parts.map(encodeURIComponent).join('/')}`;
}

/** Changes the address without a step in the history. */
export function replaceRoute(address: string): void {
  history.replaceState(null, '', address);
  route.set(read());
}

function read(): Route {
  const [path = '', query = ''] = location.hash.slice(2).split('?');
  return { parts: path.split('/').filter(Boolean).map(decoded), query: new URLSearchParams(query) };
}

function decoded(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}
