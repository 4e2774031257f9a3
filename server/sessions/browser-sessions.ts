import { hashSecret, newSecret } from '../kernel/secrets.ts';
import type { Store } from '../kernel/store.ts';
import type { LiveSession, Session } from './session.ts';
import type { Sessions } from './sessions.ts';

/** Ties the secret in a browser's cookie to a session, for as long as there could be something to sign out of. */
export class BrowserSessions {
  constructor(private readonly deps: { store: Store; sessions: Sessions }) {}

  async attach({ id, expiresAt }: Session): Promise<string> {
    const secret = newSecret();
    await this.deps.store.put(keyOf(secret), id, expiresAt);
    return secret;
  }

  async detach(secret: string | undefined): Promise<void> {
    if (secret) await this.deps.store.takeOnce(keyOf(secret));
  }

  async find(secret: string | undefined): Promise<LiveSession | undefined> {
    const sessionId = secret && (await this.deps.store.get<string>(keyOf(secret)));
    return sessionId ? this.deps.sessions.findLive(sessionId) : undefined;
  }
}

function keyOf(secret: string): string {
  return `session:${hashSecret(secret)}`;
}
