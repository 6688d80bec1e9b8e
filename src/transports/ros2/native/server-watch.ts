import type { NativeNode } from './native-node.js';

/** The graph can show a server as gone while its last reply is on the way, or while another one starts. */
const GRACE_MS = 500;

/** Follows whether a client's server is there. */
export class ServerWatch {
  reachable: boolean;
  private grace: NodeJS.Timeout | undefined;
  private readonly stop: () => void;

  constructor(
    node: NativeNode,
    client: { readonly available: boolean },
    onChange: () => void,
    onLost: () => void,
  ) {
    this.reachable = client.available;
    this.stop = node.middleware.changes.add(() => {
      if (this.reachable === client.available) return;
      this.reachable = !this.reachable;
      clearTimeout(this.grace);
      if (!this.reachable) this.grace = setTimeout(onLost, GRACE_MS);
      onChange();
    });
  }

  close(): void {
    this.reachable = false;
    this.stop();
    clearTimeout(this.grace);
  }
}

/** DDS gives a request to every server of a name. */
export function rivalServers(node: NativeNode, name: string, shownAs = name): string[] {
  const count = node.middleware.peers('server', name).length;
  if (count < 2 || !node.middleware.enforcesQos) return [];
  return [
    `${count} ROS 2 servers offer ${shownAs}, and DDS gives each request to all of them. Stop or rename all but one. ` +
      'One that was killed stays listed for about 20 seconds.',
  ];
}
