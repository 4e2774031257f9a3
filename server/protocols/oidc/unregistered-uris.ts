import type { Client } from '../../config/client.ts';
import type { Explanation } from '../../directory/clients/client-problems.ts';

const LONGEST_URI = 300;
const MOST_LISTED = 5;

/** A URI that anyone may have sent, without the parts that could be a secret: a password, its query's values and its fragment. */
export function safeToShow(uri: string): string {
  const masked = uri
    .replace(/\/\/[^/?#]*@/, '//…@')
    .replace(/#.*/s, '#…')
    .replace(/\?[^#]*/, (query) => query.replace(/([?&])(?:([^&=]{0,40}=)[^&]*|[^&]+)/g, '$1$2…'));
  return masked.length > LONGEST_URI ? `${masked.slice(0, LONGEST_URI)}…` : masked;
}

export function unregisteredUri(
  error: string,
  client: Client,
  setting: 'redirect_uris' | 'post_logout_redirect_uris',
  sent: string,
): Explanation {
  const [shown, registered] = [safeToShow(sent), client[setting]];
  const listed = registered.slice(0, MOST_LISTED).join(', ') + (registered.length > MOST_LISTED ? ', …' : '');
  const [near] = registered.flatMap((uri) => differenceOf(sent, uri) ?? []);
  // Only what the admin can read in full, and what cannot pass for another host, may be added by a button.
  const addable = shown === sent && /^[\x21-\x7e]+$/.test(sent) && URL.canParse(sent) && !sent.includes('\\');
  return {
    error,
    detail: `It sent ${setting.slice(0, -1)} ${shown}; you registered ${listed || 'none'}.${near ? ` ${near}` : ''}`,
    fix: `If that URI is your app’s, add it to ${setting}. Otherwise correct it in the app. It must match exactly.`,
    missing: addable ? { setting, value: sent } : undefined,
  };
}

export function unknownOrigin(error: string, origin: string): Explanation {
  const addable = URL.parse(origin)?.origin === origin && origin.length <= LONGEST_URI;
  return {
    error,
    detail: `A page at ${safeToShow(origin)} called Gatehouse, and that origin is not allowed for this app.`,
    fix: 'If that origin is your app’s, add it to allowed_origins.',
    missing: addable ? { setting: 'allowed_origins', value: origin } : undefined,
  };
}

/** The one small thing that sets two URIs apart, which is easy to miss by eye. */
function differenceOf(sent: string, registered: string): string | undefined {
  const [one, other] = [URL.parse(sent), URL.parse(registered)];
  if (!one || !other) return undefined;
  if (sent.replace(/\/$/, '') === registered.replace(/\/$/, ''))
    return 'They differ only in the slash at the end.';
  if (sent.toLowerCase() === registered.toLowerCase()) return 'They differ only in upper and lower case.';
  const parts = { protocol: 'scheme', hostname: 'host', port: 'port', search: 'query' } as const;
  const [part, another] = ([...Object.keys(parts), 'pathname'] as (keyof typeof parts)[]).filter(
    (name) => one[name] !== other[name],
  );
  return part && !another && part in parts ? `They differ only in the ${parts[part]}.` : undefined;
}
