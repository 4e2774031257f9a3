import type { Vault } from './vault.ts';

export const inBrowser = typeof document !== 'undefined';

/** Long enough for a message to reach the tab that gets the lock next. */
const HANDOVER_MS = 50;

const lastInLine = new WeakMap<object, Promise<unknown>>();

/** The other tabs of this app. Outside a browser nothing is shared, since one process may hold many users' sessions. */
export class Tabs<Message> {
  private readonly channel?: BroadcastChannel;
  private told = false;

  constructor(
    private readonly vault: Vault,
    hear: (message: Message) => void,
  ) {
    if (!inBrowser || typeof BroadcastChannel === 'undefined') return;
    this.channel = new BroadcastChannel(vault.name);
    this.channel.onmessage = ({ data }: MessageEvent<Message>) => hear(data);
  }

  tell(message: Message): void {
    this.channel?.postMessage(message);
    this.told = true;
  }

  /** Runs `work` while no other tab, and no other client on the same storage, runs any. */
  exclusively<T>(work: () => Promise<T>): Promise<T> {
    const { storage, name } = this.vault;
    if (inBrowser && 'locks' in navigator) {
      return new Promise((resolve, reject) => {
        const hold = async (): Promise<void> => {
          this.told = false;
          await work().then(resolve, reject);
          if (this.told) await new Promise((later) => setTimeout(later, HANDOVER_MS));
        };
        navigator.locks.request(name, hold).catch(reject);
      });
    }
    const mine = (lastInLine.get(storage) ?? Promise.resolve()).then(work, work);
    lastInLine.set(storage, mine);
    return mine;
  }

  close(): void {
    if (this.channel) this.channel.onmessage = null;
  }
}
