import type { KeyObject } from 'node:crypto';
import { Worker } from 'node:worker_threads';

/** Past this many threads, the one that serves requests cannot keep them busy. */
const MOST_THREADS = 4;
/** A thread with this many texts still to sign has fallen behind. */
const BEHIND = 8;

interface Thread {
  worker: Worker;
  /** The one that it was sent last, which need not be sent again. */
  key?: KeyObject;
  waiting: PromiseWithResolvers<string>[];
  /** One counter, shared with the thread. `waiting` also has the texts whose signatures are made but not yet read. */
  unsigned: Int32Array;
}

/**
 * Makes RS256 and ES256 signatures on threads of its own. In Node's pool they would wait behind password hashes and
 * name lookups. A further thread is used only while those before it are behind, because on a small machine each one
 * takes time from the thread that serves requests.
 */
export class Signer {
  readonly #threads = new Set<Thread>();

  /** `cores` is this process's share of the machine, and may be a fraction. */
  constructor(private readonly cores: number) {}

  get threads(): number {
    return this.#threads.size;
  }

  async sign(key: KeyObject, text: string): Promise<Uint8Array> {
    const thread = this.#choose();
    if (thread.key !== key) thread.worker.postMessage(key);
    thread.key = key;
    Atomics.add(thread.unsigned, 0, 1);
    thread.worker.postMessage(text);
    const signature = Promise.withResolvers<string>();
    thread.waiting.push(signature);
    return Buffer.from(await signature.promise, 'base64');
  }

  async close(): Promise<void> {
    await Promise.all([...this.#threads].map(({ worker }) => worker.terminate()));
  }

  #choose(): Thread {
    let leastBehind: Thread | undefined;
    for (const thread of this.#threads) {
      if (backlog(thread) < BEHIND) return thread;
      if (!leastBehind || backlog(thread) < backlog(leastBehind)) leastBehind = thread;
    }
    return leastBehind && this.threads >= Math.min(this.cores, MOST_THREADS) ? leastBehind : this.#start();
  }

  #start(): Thread {
    const unsigned = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
    const worker = new Worker(new URL('signing-thread.js', import.meta.url), {
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 2 },
      workerData: unsigned,
    });
    const thread: Thread = { worker, waiting: [], unsigned };
    let cause: unknown;
    worker.on('message', (signature: string) => thread.waiting.shift()?.resolve(signature));
    worker.on('error', (error: unknown) => (cause = error));
    worker.on('exit', () => {
      this.#threads.delete(thread);
      for (const { reject } of thread.waiting) reject(new Error('The signing thread has ended', { cause }));
    });
    worker.unref();
    this.#threads.add(thread);
    return thread;
  }
}

function backlog({ unsigned }: Thread): number {
  return Atomics.load(unsigned, 0);
}
