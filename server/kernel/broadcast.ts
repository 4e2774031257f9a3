export type Topic = 'revocations' | 'keys' | 'clients' | 'imported';

/** Tells every process, this one too, at once. Nothing is kept: a process that was not listening must read the tables. */
export interface Broadcast {
  /** Sent when the current transaction commits. At most a few kilobytes. */
  publish(topic: Topic, data?: unknown): Promise<void>;
  subscribe<T>(topic: Topic, listener: (data: T) => void): void;
  /** Called when listening stops and when it starts again, since something may have been missed between. */
  onGap(listener: () => void): void;
  /** Resolves once all that was published before the call has been heard. Rejects if that cannot be shown. */
  catchUp(): Promise<void>;
}
