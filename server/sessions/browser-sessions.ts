import type { Clock } from '../kernel/clock.ts';
import { hashSecret, newSecret } from '../kernel/secrets.ts';
import type { Store } from '../kernel/store.ts';
import type { LiveSession } from './session.ts';
import type { Sessions } from './sessions.ts';

/** Ties the secret in a browser's cookie to a session, until it goes unused for too long. */
export class BrowserSessions {
  constructor(private readonly deps: { store: Store; sessions: Sessions; idle: number; clock: Clock }) {}

  /** Gives a new secret, and ends the one that it replaces. */
  async attach(sessionId: string, replaces: string | undefined): Promise<string> {
    const { store, idle, clock } = this.deps;
    const secret = newSecret();
    await store.put(keyOf(secret), sessionId, clock.now() + idle);
    if (replaces) await store.takeOnce(keyOf(replaces));
    return secret;
  }

  async find(secret: string | undefined): Promise<LiveSession | undefined> {
    if (!secret) return undefined;
    const { store, sessions, idle, clock } = this.deps;
    const sessionId = await store.get<string>(keyOf(secret));
    const live = sessionId === undefined ? undefined : await sessions.findLive(sessionId);
    if (live) await store.replace(keyOf(secret), sessionId, sessionId, clock.now() + idle);
    return live;
  }
}

function keyOf(secret: string): string {
  return `session:${hashSecret(secret)}`;
}
