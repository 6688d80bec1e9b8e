import { type Broker, directoryChannel, inboxChannel } from './broker.js';
import { encodeFrames, type Frame, FrameType } from './frames.js';

const BATCH_BYTES = 64 << 10;
const FRAME_BYTES = 128;
const EVERYONE = '';

/** Gathers the frames of one tick into one message for each receiver. */
export class Mailer {
  /** Ours, while the link is up. */
  session: string | undefined;
  private readonly batches = new Map<string, Frame[]>();
  private bytes = 0;
  private scheduled = false;

  constructor(
    private readonly broker: Broker,
    private readonly prefix: string,
    private readonly onUnheard: (session: string, requests: readonly Frame[]) => void,
  ) {}

  broadcast(frame: Frame): void {
    this.send(EVERYONE, frame);
  }

  send(to: string, frame: Frame): void {
    if (this.session === undefined) return;
    let batch = this.batches.get(to);
    if (!batch) {
      // A receiver hears both the directory and its inbox, and must hear them in order.
      if (to === EVERYONE || this.batches.has(EVERYONE)) this.flush();
      batch = [];
      this.batches.set(to, batch);
    }
    batch.push(frame);
    this.bytes += FRAME_BYTES + frame.packet.body.length;
    if (this.bytes >= BATCH_BYTES) this.flush();
    else if (!this.scheduled) {
      this.scheduled = true;
      process.nextTick(this.onTick);
    }
  }

  flush(): void {
    const { session, prefix } = this;
    if (this.batches.size === 0) return;
    for (const [to, frames] of this.batches) {
      if (session === undefined) break;
      const payload = encodeFrames(session, frames);
      if (to === EVERYONE) this.broker.send(directoryChannel(prefix), payload);
      else {
        this.broker.send(inboxChannel(prefix, to), payload, () =>
          this.onUnheard(
            to,
            frames.filter(({ type }) => type === FrameType.REQUEST),
          ),
        );
      }
    }
    this.batches.clear();
    this.bytes = 0;
  }

  private readonly onTick = (): void => {
    this.scheduled = false;
    this.flush();
  };
}
