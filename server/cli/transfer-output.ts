import { causeOf } from '../kernel/start-error.ts';
import { TransferError } from '../operations/import-export/files/faults.ts';

/** Waits until the text is taken, so that a slow reader does not fill memory and none is lost at the exit. */
export function print(text: string): Promise<void> {
  // The callback gets the same error.
  if (process.stdout.listenerCount('error') === 0) process.stdout.on('error', () => undefined);
  return new Promise((resolve, reject) =>
    process.stdout.write(text, (error) =>
      error ? reject(new TransferError(`The output cannot be written: ${causeOf(error)}.`)) : resolve(),
    ),
  );
}

/** Ctrl-C asks `work` to stop, so that it can tidy up and the embedded database is shut down. */
export async function untilStopped(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const [controller, events] = [new AbortController(), ['SIGINT', 'SIGTERM', 'SIGHUP']];
  const stop = (): void => controller.abort();
  for (const event of events) process.on(event, stop);
  try {
    await work(controller.signal);
  } finally {
    for (const event of events) process.off(event, stop);
  }
}

export function amount(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}
