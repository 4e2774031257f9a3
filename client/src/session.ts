import { bodyOf, offline, type Answer, type Api } from './api.ts';
import { AuthError } from './error.ts';
import { inBrowser, Tabs } from './tabs.ts';
import { IN_COOKIE, type Vault } from './vault.ts';

export interface User {
  id: string;
  username: string | null;
  email: string | null;
  phone: string | null;
  role: string | null;
  roles: string[];
  firstName: string | null;
  lastName: string | null;
  picture?: string;
  userMetadata?: Record<string, unknown>;
  unprovedAddress?: string;
  addressNeeded?: true;
  provisionalUntil?: string;
}

export interface Tokens {
  accessToken: string;
  expiresIn: number;
  /** A `cookie` client gets neither of these. */
  refreshToken?: string;
  deviceToken?: string;
  user: User;
}

export type SignOutReason = 'revoked' | 'expired';

interface Access {
  token: string;
  expiresAt: number;
  refreshAt: number;
  user: User;
}

/** Tabs that keep their refresh tokens apart may have different users, so each message says whose it is. */
type News = { userId: string; inCookie: boolean; access?: Access };

const ENDINGS: Record<string, SignOutReason | undefined> = {
  SESSION_REVOKED: 'revoked',
  TOKEN_REVOKED: 'revoked',
  INVALID_TOKEN: 'revoked',
  REFRESH_TOKEN_EXPIRED: 'expired',
};
const EARLY_MS = 30_000;
/** Gatehouse's default `tokens.grace`. */
const GRACE_MS = 10_000;

/** The tokens of whoever is signed in. The access token is only ever in memory. */
export class Session {
  readonly onChange = new Set<(user: User | null) => void>();
  readonly onSignedOut = new Set<(reason: SignOutReason) => void>();
  readonly tabs: Tabs<News>;
  user: User | null = null;
  private access?: Access;
  private refreshing?: Promise<void>;
  private knownSignedOut = false;

  constructor(
    private readonly api: Api,
    private readonly vault: Vault,
  ) {
    this.tabs = new Tabs(vault, (news) => this.hear(news));
  }

  async restore(): Promise<User | null> {
    try {
      this.knownSignedOut = false;
      await this.token();
    } catch (error) {
      const last = error instanceof AuthError && error.temporary ? await this.storedUser() : undefined;
      if (!last) throw error;
      this.show(last);
    }
    return this.user;
  }

  /** Undefined if nobody is signed in. `refused` is a token that an API has just answered 401 to. */
  async token(refused?: string): Promise<string | undefined> {
    const held = this.access;
    if (held && held.token !== refused && Date.now() < held.refreshAt) return held.token;
    if (this.knownSignedOut && inBrowser && !(await this.vault.read('user'))) return undefined;
    this.refreshing ??= this.tabs
      .exclusively(() => this.refresh(held))
      .finally(() => (this.refreshing = undefined));
    try {
      await this.refreshing;
    } catch (error) {
      // A refresh that was only early can wait.
      if (!held || held.token === refused || Date.now() >= held.expiresAt) throw error;
    }
    return this.access?.token;
  }

  /** Keeps what a sign-in has given. */
  begin(tokens: Tokens): Promise<void> {
    return this.tabs.exclusively(() => this.keep(tokens));
  }

  /** The user is signed out here even if Gatehouse cannot be reached. It is then told at the next `restore`. */
  logout(): Promise<void> {
    return this.tabs.exclusively(async () => {
      const token = (await this.vault.read('refresh')) ?? (await this.vault.read('logout'));
      await this.vault.write('logout', token ?? IN_COOKIE);
      await this.forget();
      await this.finishLogout();
    });
  }

  /** Call it before a sign-in, which would replace the cookie that a waiting sign-out needs. */
  async sendWaitingLogout(): Promise<void> {
    if (await this.vault.read('logout')) await this.tabs.exclusively(() => this.finishLogout());
  }

  private async refresh(before: Access | undefined): Promise<void> {
    // Another tab has refreshed, or someone has signed in, while this one waited.
    if (this.access && this.access !== before) return;
    const refreshToken = await this.vault.read('refresh');
    const mayHaveCookie = (await this.finishLogout()) && (inBrowser || (await this.vault.read('user')));
    if (!refreshToken && !mayHaveCookie) return this.end('revoked');

    const answer = await this.askForTokens(refreshToken);
    const ending = !answer.ok && answer.status === 401 ? ENDINGS[answer.body.code] : undefined;
    if (!ending) return this.keep(bodyOf(answer));
    const cookieRanOut = !refreshToken && !answer.ok && answer.body.code === 'INVALID_TOKEN';
    return this.end(cookieRanOut ? 'expired' : ending);
  }

  /** A lost answer may have used up the token, which gives its replacement only for a moment longer. */
  private async askForTokens(refreshToken: string | undefined): Promise<Answer<Tokens>> {
    const ask = (): Promise<Answer<Tokens>> => this.api.ask('POST', 'refresh', { refreshToken });
    const began = Date.now();
    const answer = await ask().catch((error: unknown) => {
      if (Date.now() - began >= GRACE_MS) throw error;
      return ask();
    });
    // Something on the way has answered in Gatehouse's place.
    if (answer.ok && !answer.body?.accessToken) throw offline(200);
    return answer;
  }

  /** False if a sign-out is still waiting. */
  private async finishLogout(): Promise<boolean> {
    const token = await this.vault.read('logout');
    if (!token) return true;
    const body = { refreshToken: token === IN_COOKIE ? undefined : token };
    const answer = await this.api.ask('POST', 'logout', body).catch(() => undefined);
    if (!answer || (!answer.ok && answer.status !== 401)) return false;
    await this.vault.write('logout', undefined);
    return true;
  }

  private async keep({
    accessToken: token,
    expiresIn,
    refreshToken,
    deviceToken,
    user,
  }: Tokens): Promise<void> {
    const [now, life] = [Date.now(), expiresIn * 1000];
    await this.vault.write('refresh', refreshToken);
    if (deviceToken) await this.vault.write('device', deviceToken);
    // The cookie that a waiting sign-out was about has been replaced.
    if (!refreshToken) await this.vault.write('logout', undefined);
    await this.vault.write('user', JSON.stringify({ ...user, userMetadata: undefined }));
    const access = {
      token,
      user,
      expiresAt: now + life,
      refreshAt: now + life - Math.min(EARLY_MS, life / 4),
    };
    this.tabs.tell({ userId: user.id, inCookie: !refreshToken, access });
    this.adopt(access);
  }

  private async end(reason: SignOutReason): Promise<void> {
    const wasSignedIn = this.user ?? (await this.storedUser());
    await this.forget();
    if (wasSignedIn) tellAll(this.onSignedOut, reason);
  }

  private async forget(): Promise<void> {
    const [user, inCookie] = [this.user, !(await this.vault.read('refresh'))];
    await this.vault.write('refresh', undefined);
    await this.vault.write('user', undefined);
    if (user) this.tabs.tell({ userId: user.id, inCookie });
    this.adopt(undefined);
  }

  private hear({ userId, inCookie, access }: News): void {
    if (userId !== this.user?.id && !(inCookie && access)) return;
    // Where the refresh token is in storage, this tab's may be another session's. Its next refresh tells.
    if (!access && !inCookie) return void this.token(this.access?.token).catch(() => undefined);
    this.adopt(access);
    if (!access) tellAll(this.onSignedOut, 'revoked');
  }

  private adopt(access: Access | undefined): void {
    this.access = access;
    this.knownSignedOut = !access;
    this.show(access?.user ?? null);
  }

  private show(user: User | null): void {
    if (JSON.stringify(user) === JSON.stringify(this.user)) return;
    this.user = user;
    tellAll(this.onChange, user);
  }

  private async storedUser(): Promise<User | undefined> {
    const text = await this.vault.read('user');
    try {
      return text ? (JSON.parse(text) as User) : undefined;
    } catch {
      return undefined;
    }
  }
}

/** One listener's mistake must not stop the others, or the call that is under way. */
function tellAll<Value>(listeners: Set<(value: Value) => void>, value: Value): void {
  for (const listener of [...listeners]) {
    try {
      listener(value);
    } catch (error) {
      console.error(error);
    }
  }
}
