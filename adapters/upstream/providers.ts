import type { UpstreamSettings } from '../../server/config/upstream-schema.ts';
import type { Provider } from '../../server/sign-in/methods/upstream/provider.ts';
import { google, microsoft, standard } from './dialects.ts';
import { gitHubProvider } from './github.ts';
import { openIdProvider } from './openid.ts';
import { explained } from './relying-party.ts';

const dialects = { oidc: standard, google, microsoft };

export function providerFor(upstream: UpstreamSettings, redirectUri: string): Provider {
  return explained(
    upstream.type === 'github'
      ? gitHubProvider(upstream, redirectUri)
      : openIdProvider(upstream, redirectUri, dialects[upstream.type](upstream)),
  );
}
