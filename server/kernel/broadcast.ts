export type Topic = 'revocations' | 'keys' | 'clients' | 'settings' | 'imported';

/** Tells every process, this one too, within a fraction of a second. A process that was not listening must read the tables. */
export interface Broadcast {
  /** Sent when the current transaction commits. At most a few kilobytes. */
  publish(topic: Topic, data?: unknown): Promise<void>;
  subscribe<T>(topic: Topic, listener: (data: T) => void): void;
  /** Called whenever something may have been missed: when listening stops or starts again, and after a restore. */
  onGap(listener: () => void): void;
  /** Resolves once all that was committed before the call has been given to the subscribers. Rejects if that cannot be shown. */
  catchUp(): Promise<void>;
}
