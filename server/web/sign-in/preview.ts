import type { Uses } from '../../config/base.ts';
import { ACCOUNT_CLIENT } from '../../directory/clients/built-in.ts';
import type { Clients } from '../../directory/clients/clients.ts';
import type { RouteContext } from '../../http/context.ts';
import type { Pages } from '../../http/pages.ts';
import type { Branding } from '../../services/branding/branding.ts';
import { requirementOf } from '../../sessions/evidence/requirements.ts';
import { Screens } from './screens.ts';
import type { Visit } from './visit.ts';

type Deps = ConstructorParameters<typeof Screens>[0] & Uses<'issuer'> & { clients: Clients; pages: Pages };

/** The sign-in page as users would get it, the operator's templates included, for a sign-in that does not exist. */
export class SignInPreview {
  constructor(private readonly deps: Deps) {}

  async inBothSchemes(ctx: RouteContext, branding: Branding): Promise<{ light: string; dark: string }> {
    const { pages, issuer } = this.deps;
    const page = await new Screens(this.deps).signIn(this.#visit(ctx));
    const html = (scheme: string, logo?: string): string => {
      const styles = branding.styles.map((url) =>
        url.startsWith(`${issuer}/`) ? `${url}&scheme=${scheme}` : url,
      );
      return withoutScripts(pages.render(ctx, page, { ...branding, styles, logo, logoDark: undefined }));
    };
    return { light: html('light', branding.logo), dark: html('dark', branding.logoDark ?? branding.logo) };
  }

  #visit(ctx: RouteContext): Visit {
    const { clients } = this.deps;
    const client = clients.main() ?? clients.find(ACCOUNT_CLIENT);
    if (!client) throw new Error('There is no built-in client');
    const [uid, requirement] = ['preview', requirementOf(client, clients)];
    const never = { signedInAfter: 0, opensRegistration: false, access: [], endsAt: 0 };
    return {
      ctx,
      page: uid,
      url: () => '#',
      authorization: { uid, client, requirement, redirectUri: '', needs: 'sign-in', ...never },
      flow: { id: uid, requirement, evidence: {}, origin: { clientId: client.client_id }, expiresAt: 0 },
    };
  }
}

/** The frame's sandbox would block these anyway, and complain. Buttons that a script would show are shown. */
function withoutScripts(html: string): string {
  return html
    .replace(/<script\b[^>]*><\/script>/g, '')
    .replaceAll(' autofocus>', '>')
    .replace(/(<(?:form|button)\b[^>]*) hidden>/g, '$1>');
}
