import type { Records } from '../../adapters/oidc/adapter.ts';
import { takeOwnCode } from '../../adapters/oidc/own-codes.ts';
import { ForwardPages } from '../protocols/gateway/forward-pages.ts';
import { ForwardApps } from '../protocols/gateway/forward-apps.ts';
import { ForwardCheck } from '../protocols/gateway/forward-routes.ts';
import { ForwardSessions } from '../protocols/gateway/forward-sessions.ts';
import { ForwardSignIn } from '../protocols/gateway/forward-sign-in.ts';
import type { SignOut } from '../protocols/oidc/sign-out.ts';
import type { Backing } from './backing.ts';
import type { Directory } from './directory.ts';
import type { Http } from './http.ts';
import type { Services } from './services.ts';
import type { SessionsPart } from './sessions.ts';

type Needs = Backing['base'] &
  Pick<Services, 'branding'> &
  Pick<Directory, 'accounts' | 'clients' | 'clientProblems'> &
  Pick<SessionsPart, 'sessions' | 'grants' | 'revocations' | 'tokenClaims' | 'tokenRevocation'> &
  Pick<Http, 'pages' | 'arrivals'> & { signOut: SignOut; findGrant: Required<Records>['find'] };

export function createForwardCheck(needs: Needs): ForwardCheck {
  const { store, findGrant, signOut } = needs;
  const forwardSessions = new ForwardSessions(needs);
  const takeCode = (code: string) => takeOwnCode(store, findGrant, code);
  return new ForwardCheck({
    ...needs,
    forwardSessions,
    forwardApps: new ForwardApps(needs),
    forwardSignIn: new ForwardSignIn({ ...needs, forwardSessions, takeCode }),
    answers: new ForwardPages(needs),
    signOutUrl: (clientId, sessionId) => signOut.urlToAsk(clientId, sessionId),
  });
}
