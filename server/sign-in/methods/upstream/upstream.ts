import type { Browser } from '../../../http/browser.ts';
import { seeOther } from '../../../http/context.ts';
import { SENSITIVE_CHANGE } from '../../../sessions/evidence/requirements.ts';
import { handleOf, type IdentityTable } from './identity.ts';
import type { Upstreams } from './upstreams.ts';
import type { OwnIdentities } from './own-identities.ts';
import type { AccountPage } from '../../../web/account/guard.ts';
import { confirmation } from '../../../web/account/profile.ts';

export function providerPages(deps: {
  ownIdentities: OwnIdentities;
  identities: IdentityTable;
  upstreams: Upstreams;
  browser: Browser;
}): AccountPage[] {
  const { ownIdentities, identities, upstreams, browser } = deps;
  return [
    {
      path: '/providers/:id/connect',
      requires: SENSITIVE_CHANGE,
      show(ctx) {
        const upstream = upstreams.find(ctx.params.id);
        // Its form ends in a redirect to the provider.
        ctx.state.leadsToApp = true;
        return upstream && confirmation(ctx, 'connectProvider', false, { provider: upstream.label });
      },
      async submit(ctx, live) {
        const trip = {
          upstreamId: ctx.params.id ?? '',
          browserHash: browser.hash(ctx),
          returnTo: '/account/providers/return',
        };
        seeOther(ctx, await ownIdentities.beginLink(live, trip));
        return undefined;
      },
    },
    {
      path: '/providers/return',
      arrive: (ctx, live) =>
        ownIdentities
          .link(live, ctx.querystring, browser.hash(ctx), ctx.state.caller)
          .then(() => '?done=upstream_linked'),
    },
    {
      path: '/identities/:id/remove',
      requires: SENSITIVE_CHANGE,
      async show(ctx, { account }) {
        const identity = (await identities.allOf(account.id)).find((one) => handleOf(one) === ctx.params.id);
        return (
          identity &&
          confirmation(ctx, 'removeProvider', true, { provider: upstreams.nameOf(identity.issuer) })
        );
      },
      submit: (ctx, live) =>
        ownIdentities
          .unlink(live, ctx.params.id ?? '', ctx.state.caller)
          .then(() => '?done=upstream_unlinked'),
    },
  ];
}
