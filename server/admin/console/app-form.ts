import { parse, stringify } from 'yaml';
import { CLAIM_PLACES, type ClaimMapping } from '../../config/claims-schema.ts';
import { EXCHANGE_GRANT } from '../../config/client-schema.ts';
import type { SignInOverrides } from '../../config/sign-in-schema.ts';
import type { RawSettings } from '../../directory/clients/stored-client.ts';
import { refuseSettings } from '../../directory/clients/stored-problems.ts';
import { field, type Context } from '../../http/context.ts';
import { causeOf } from '../../kernel/start-error.ts';
import type { ClientView } from '../apps.ts';
import { ticked, wordsIn } from './page.ts';

/** A form has only the parts that apply to its app, and names them, since an empty checkbox sends nothing. */
export function appForm(ctx: Context, client?: ClientView): RawSettings {
  const parts = wordsIn(ctx, 'parts');
  const optional = (name: string): string | null => field(ctx, name).trim() || null;
  // The first is the app's default, so those that it had keep their order.
  const [before, chosen] = [wordsIn(ctx, 'apisBefore'), ctx.state.form.getAll('apis')];
  return {
    client_name: field(ctx, 'client_name'),
    apis: [...new Set([...before.filter((audience) => chosen.includes(audience)), ...chosen])],
    ...(parts.includes('people') && {
      redirect_uris: wordsIn(ctx, 'redirect_uris'),
      post_logout_redirect_uris: wordsIn(ctx, 'post_logout_redirect_uris'),
      allowed_origins: wordsIn(ctx, 'allowed_origins'),
      backchannel_logout_uri: optional('backchannel_logout_uri'),
      first_party: ticked(ctx, 'first_party'),
      mfa: optional('mfa'),
    }),
    ...(parts.includes('forward') && {
      forward_auth: {
        origins: wordsIn(ctx, 'forward_auth.origins'),
        public_paths: wordsIn(ctx, 'forward_auth.public_paths'),
      },
      mfa: optional('mfa'),
    }),
    ...(parts.includes('access') && {
      access: accessIn(ctx),
      sign_in: signInIn(ctx, client?.sign_in as SignInOverrides | undefined),
      add_scopes: wordsIn(ctx, 'add_scopes'),
    }),
    ...(parts.includes('existing') && {
      client_uri: optional('client_uri'),
      require_pkce: ticked(ctx, 'require_pkce'),
    }),
    ...(parts.includes('claims') && { claims: claimsIn(ctx) }),
    ...(parts.includes('exchange') && { grant_types: grantTypesIn(ctx, client) }),
    ...(parts.includes('machine') && { admin: ticked(ctx, 'admin') }),
  };
}

/** As the settings file has them, without what is the default. */
export function claimsAsYaml(client: ClientView): string {
  const mappings = Object.entries(client.claims as Record<string, ClaimMapping>).map(([name, mapping]) => [
    name,
    { ...mapping, in: CLAIM_PLACES.every((place) => mapping.in.includes(place)) ? undefined : mapping.in },
  ]);
  return mappings.length > 0 ? stringify(Object.fromEntries(mappings), { lineWidth: 0 }) : '';
}

function grantTypesIn(ctx: Context, client: ClientView | undefined): string[] {
  const others = ((client?.grant_types ?? []) as string[]).filter((grant) => grant !== EXCHANGE_GRANT);
  return ticked(ctx, 'exchange') ? [...others, EXCHANGE_GRANT] : others;
}

function accessIn(ctx: Context): object | null {
  const lines = (name: string): string[] =>
    field(ctx, name)
      .split(/[\r\n,]/)
      .flatMap((line) => line.trim() || []);
  const [roles, groups] = [lines('access.roles'), lines('access.groups')];
  return roles.length + groups.length > 0 || ticked(ctx, 'restricted') ? { roles, groups } : null;
}

/** A `require_factor` that names roles or groups is set through the admin API, and stays unless another is chosen. */
function signInIn(ctx: Context, before: SignInOverrides | undefined): object | null {
  const methods = ctx.state.form.getAll('sign_in.methods');
  const choice = field(ctx, 'require_factor');
  const require_factor =
    choice === 'same' ? before?.require_factor : choice === 'server' ? undefined : choice || undefined;
  const own = {
    ...(methods.length > 0 && { methods }),
    ...(require_factor !== undefined && { require_factor }),
  };
  return Object.keys(own).length > 0 ? own : null;
}

function claimsIn(ctx: Context): unknown {
  try {
    return parse(field(ctx, 'claims'), {
      prettyErrors: true,
      logLevel: 'error',
      maxAliasCount: 0,
    }) as unknown;
  } catch (error) {
    return refuseSettings([['claims', `is not valid YAML: ${causeOf(error).replace(/:?\n.*/s, '')}`]]);
  }
}
