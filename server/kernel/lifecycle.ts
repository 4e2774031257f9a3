import type { Log } from './log.ts';

/** Closes what was opened, last first. */
export class Lifecycle {
  readonly #closers: (() => unknown)[] = [];
  #closed?: Promise<void>;

  constructor(private readonly log: Log) {}

  own<T extends { close(): unknown }>(resource: T): T {
    this.#closers.unshift(() => resource.close());
    return resource;
  }

  /** Runs `task` again and again, never two at once. A failure is logged, and the next run tries anew. */
  repeat(name: string, every: number, task: () => Promise<void>): void {
    let running: Promise<void> | undefined;
    const timer = setInterval(() => {
      running ??= task()
        .catch((error: unknown) => this.log.warn({ error }, `${name} failed`))
        .finally(() => (running = undefined));
    }, every);
    this.own({ close: () => (clearInterval(timer), running) });
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#closeAll());
  }

  async #closeAll(): Promise<void> {
    for (const close of this.#closers) {
      try {
        await close();
      } catch (error) {
        this.log.warn({ error }, 'Something did not close cleanly');
      }
    }
  }
}
