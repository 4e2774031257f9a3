import Bowser from 'bowser';
import type { Caller } from '../../kernel/caller.ts';
import type { Clock } from '../../kernel/clock.ts';

/** When something happened and on which device, for the owner to recognise or not. */
export interface Occasion {
  at: number;
  ip: string;
  browser?: string;
  system?: string;
}

export type Change =
  | 'password'
  | 'email'
  | 'phone'
  | 'username'
  | `${string}_${'added' | 'removed'}`
  | `upstream_${'linked' | 'unlinked'}`
  | 'password_set'
  | 'recovery_codes'
  | 'recovery_code_used';

/** What a message says. It waits in the queue, encrypted, so a released shape must stay readable. */
export type Notice =
  | {
      kind: 'verify-email' | 'verify-email-again';
      code: string;
      link: string;
      codeLife: number;
      linkLife: number;
    }
  | { kind: 'verify-link'; link: string; linkLife: number }
  | { kind: 'already-registered'; link: string }
  | { kind: 'address-code'; code: string; codeLife: number }
  | ({ kind: 'account-changed'; change: Change; link: string; provider?: string } & Occasion)
  | ({
      kind: 'provisional-change';
      change: 'email' | 'phone';
      address: string;
      link: string;
      linkLife: number;
    } & Occasion)
  | { kind: 'account-deleted' }
  | { kind: 'test' }
  | { kind: 'changed-by-admin'; change: Change; provider?: string }
  | { kind: 'invitation'; link: string; linkLife: number }
  | { kind: 'approval-requested' | 'approved'; link: string }
  | { kind: 'rejected' }
  | { kind: 'join'; app: string; link: string; linkLife: number }
  | { kind: 'welcome'; givenName: string }
  | ({
      kind: 'sign-in-code' | 'verify-account';
      code: string;
      codeLife: number;
      noPassword?: true;
    } & Occasion)
  | ({ kind: 'first-code'; code: string; codeLife: number } & Occasion)
  | ({ kind: 'magic-link'; code: string; link: string; codeLife: number } & Occasion)
  | ({ kind: 'new-device'; link: string } & Occasion)
  | ({ kind: 'account-locked'; link: string; lockLife: number } & Occasion)
  | ({ kind: 'token-reused'; app: string; link: string } & Occasion)
  | { kind: 'reset-password'; link: string; linkLife: number }
  | ({ kind: 'password-changed'; link: string } & Occasion);

export function occasion({ ip, userAgent }: Caller, clock: Clock): Occasion {
  return { at: clock.now(), ip, ...deviceNames(userAgent) };
}

/** Only names from Bowser's own lists: it would otherwise repeat a stranger's words from the header. */
export function deviceNames(userAgent: string): { browser?: string; system?: string } {
  if (!userAgent) return {};
  const { browser, os } = Bowser.parse(userAgent);
  return {
    browser: Object.values(Bowser.BROWSER_MAP).find((name) => name === browser.name),
    system: Object.values(Bowser.OS_MAP).find((name) => name === os.name),
  };
}
