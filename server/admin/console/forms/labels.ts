const SPELLINGS = new Map(
  'API APIs CSS ID IP MFA SID SMS TOTP URI URIs URL WhatsApp'
    .split(' ')
    .map((word) => [word.toLowerCase(), word]),
);

/** For the keys that say too little by themselves. Each is a key, or a key after that of what holds it. */
const LABELS = new Map(
  Object.entries({
    'audit.keep': 'Keep entries for',
    'codes.email': 'Email code lifetime',
    'codes.phone': 'Phone code lifetime',
    'codes.flow': 'Sign-in time limit',
    'devices.trust': 'Trust a device for',
    'hooks.claims': 'Claims hook',
    'hooks.risk': 'Risk hook',
    'mail.from': 'Sender',
    'passwords.exact': 'Compare exactly',
    'domains.allow': 'Allowed domains',
    'domains.deny': 'Refused domains',
    'registration.approval': 'Require approval',
    'registration.domains': 'Email domains',
    'registration.enabled': 'Allow sign-up',
    'registration.types': 'Account types',
    'tokens.access': 'Access token lifetime',
    'registration.pending': 'Keep unverified registrations for',
    on_error: 'When it gives no answer',
    register_per_ip: 'Registrations per IP',
    'tokens.refresh': 'Refresh token idle timeout',
    'tokens.session_max': 'Maximum session lifetime',
    'tokens.rotate': 'Rotate refresh tokens',
    'tokens.grace': 'Grace period',
    'dynamic_registration.in_all': 'Registrations in all',
    'dynamic_registration.per_ip': 'Registrations per IP',
    'dynamic_registration.unused': 'Keep an unused client for',
    'dynamic_registration.idle': 'Keep an idle client for',
    'metadata_documents.per_ip': 'Fetches per IP',
    'metadata_documents.per_host': 'Fetches per host',
    'metadata_documents.in_all': 'Fetches in all',
    'metadata_documents.idle': 'Keep an idle client for',
    'oauth.dpop_nonces': 'Require DPoP nonces',
    'oauth.device_slow_down': 'Slow down devices that poll too often',
    color: 'Colour',
    css: 'Style sheet',
    in: 'Appears in',
    logo_dark: 'Logo for dark mode',
    privacy_url: 'Privacy policy URL',
    require_factor: 'Require a second factor',
    reset_link: 'Reset link lifetime',
    show_name: 'Show the name beside the logo',
    terms_url: 'Terms of service URL',
    verify_link: 'Verification link lifetime',
    views: 'Template folder',
  }),
);

export function labelFor(key: string, holder = ''): string {
  const words = key
    .replace(/sign_in/, 'sign-in')
    .split('_')
    .map((word) => SPELLINGS.get(word) ?? word)
    .join(' ');
  return LABELS.get(`${holder}.${key}`) ?? LABELS.get(key) ?? words.charAt(0).toUpperCase() + words.slice(1);
}

/** One of a list: "Webhooks" holds a "Webhook". */
export function singular(label: string): string {
  return label.replace(/ies$/, 'y').replace(/(?<!s)s$/, '');
}

/** A value as a sentence would show it. */
export function inWords(value: unknown): string {
  if (Array.isArray(value)) return value.map(inWords).join(', ') || 'none';
  const text = typeof value === 'string' ? value : (JSON.stringify(value) ?? 'none');
  return text === 'true' ? 'yes' : text === 'false' ? 'no' : text;
}
