import { fromKnex, PgBoss, type Job, type JobInsert } from 'pg-boss';
import { inSeconds, SECOND } from '../../server/kernel/clock.ts';
import type { Jobs, QueueSpec, RetryPlan } from '../../server/kernel/jobs.ts';
import type { Log } from '../../server/kernel/log.ts';
import { causeOf, codeOf, StartError } from '../../server/kernel/start-error.ts';
import type { SavedJob } from '../../server/operations/backup/format.ts';
import type { Metrics } from '../../server/services/metrics/metrics.ts';
import type { Database } from './database.ts';
import { listenDirectly } from './job-notifications.ts';

const UNIQUE_VIOLATION = '23505';

/** Each webhook and each client's logouts have a queue, whose name ends in a hash. */
export function kindOfQueue(name: string): string {
  return name.replace(/^(webhook|logout)-.*/, '$1');
}

export class PostgresJobs implements Jobs {
  readonly #boss: PgBoss;
  readonly #created = new Set<string>();

  constructor(
    private readonly database: Database,
    log: Log,
    private readonly metrics?: Metrics,
  ) {
    this.#boss = new PgBoss({
      ...database.connections.settings('gatehouse-jobs'),
      max: 3,
      schema: database.jobsSchema,
      createSchema: database.privileges.createJobsSchema,
      schedule: false,
      // A commit wakes the workers of every process, so a code does not wait for a poll.
      useListenNotify: database.listensAt !== undefined,
      // With the heartbeat, these decide how soon the job of a process that died is taken up again.
      superviseIntervalSeconds: 5,
      monitorIntervalSeconds: 5,
    });
    listenDirectly(this.#boss, database);
    this.#boss.on('error', (error) => log.warn({ cause: causeOf(error) }, 'The job queue had an error'));
  }

  async start(): Promise<void> {
    // Another process was creating the schema at the same moment, and has finished.
    const afterRace = (error: unknown): Promise<unknown> => {
      if (codeOf(error) !== UNIQUE_VIOLATION) throw error;
      return this.#boss.start();
    };
    await this.#boss
      .start()
      .catch(afterRace)
      .catch((error: unknown) => {
        throw new StartError(
          `DATABASE_URL: the job queue cannot start in the schema ${this.database.jobsSchema} (${causeOf(error)}). "gatehouse doctor" says more.`,
        );
      });
  }

  async queue({ name }: QueueSpec, data: object, retry: RetryPlan, wait = 0): Promise<void> {
    await this.#create(name);
    await this.#boss.send(name, data, {
      db: fromKnex(this.database.sql),
      ...retryOptions(retry),
      ...(wait > 0 && { startAfter: Math.ceil(wait / SECOND) }),
    });
  }

  async queueAll({ name }: QueueSpec, all: object[], retry: RetryPlan): Promise<void> {
    if (all.length === 0) return;
    await this.#create(name);
    const jobs = all.map((data) => ({ data, ...retryOptions(retry) }));
    await this.#boss.insert(name, jobs, { db: fromKnex(this.database.sql) });
  }

  async work<T>({ name, concurrency }: QueueSpec, handler: (data: T) => Promise<void>): Promise<void> {
    await this.#create(name);
    for (let started = 0; started < concurrency; started++) {
      // A new job wakes them all. One looks often for retries that have come due.
      const polling = {
        pollingIntervalSeconds: started === 0 ? 0.5 : 5,
        notifyPollingIntervalSeconds: started === 0 ? 1 : 10,
      };
      const workerId: string = await this.#boss.work<T>(name, polling, async (jobs: Job<T>[]) => {
        try {
          for (const { data } of jobs) await handler(data);
        } catch (error) {
          this.metrics?.deliveryFailures.inc({ queue: kindOfQueue(name) });
          throw error;
        }
        // There may be more where this came from; without this the worker would rest before it looks.
        this.#boss.notifyWorker(workerId);
      });
    }
  }

  async stopWork({ name }: QueueSpec): Promise<void> {
    await this.#boss.offWork(name, { wait: false });
  }

  /** Joins the current transaction. A job that is still waiting here is not doubled. */
  async putBack(jobs: SavedJob[]): Promise<void> {
    await this.database.sql.raw(
      `delete from ${this.database.jobsSchema}.job where state > 'active' and id = any(?)`,
      [jobs.map(({ id }) => id)],
    );
    for (const [name, batch] of Map.groupBy(jobs, (job) => job.name)) {
      await this.#create(name);
      await this.#boss.insert(name, batch, { db: fromKnex(this.database.sql) });
    }
  }

  async #create(name: string): Promise<void> {
    if (this.#created.has(name)) return;
    await this.#boss.createQueue(name, {
      notify: true,
      heartbeatSeconds: 10,
      expireInSeconds: 120,
      deleteAfterSeconds: 3600,
    });
    this.#created.add(name);
  }

  async close(): Promise<void> {
    await this.#boss.stop({ graceful: true, timeout: 3000 });
  }
}

function retryOptions({
  longestWait,
  keepTrying,
}: RetryPlan): Pick<JobInsert, 'retryBackoff' | 'retryDelay' | 'retryDelayMax' | 'retryLimit'> {
  return {
    retryBackoff: true,
    retryDelay: 1,
    retryDelayMax: inSeconds(longestWait),
    // The first waits are shorter, and there are at most this many of them.
    retryLimit: Math.ceil(keepTrying / longestWait) + 16,
  };
}
