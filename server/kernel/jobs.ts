export interface QueueSpec {
  name: string;
  /** How many of its jobs one process works on at a time. Queues never wait for each other. */
  concurrency: number;
}

export interface RetryPlan {
  /** Waits double from one second up to this. */
  longestWait: number;
  /** About how long to go on trying. */
  keepTrying: number;
}

/** The durable queue. A job is queued in the current transaction, and is retried while its handler throws. */
export interface Jobs {
  /** `wait` holds back its first try. */
  queue(spec: QueueSpec, data: object, retry: RetryPlan, wait?: number): Promise<void>;
  queueAll(spec: QueueSpec, data: object[], retry: RetryPlan): Promise<void>;
  work<T>(spec: QueueSpec, handler: (data: T) => Promise<void>): Promise<void>;
  /** In this process. Jobs that have begun are finished. */
  stopWork(spec: QueueSpec): Promise<void>;
}
