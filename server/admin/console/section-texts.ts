import type { SectionName } from '../../config/live-settings.ts';
import { nodeOf } from '../../config/settings-tree.ts';
import { labelFor } from './forms/labels.ts';

export interface SectionText {
  title: string;
  about?: string;
  /** What going back to the default breaks. */
  reset?: string;
  /** The path of a page that is made for it. */
  guided?: string;
}

/** A section that is not here still has a page, with a title made from its name. */
const TEXTS: Partial<Record<string, SectionText>> = {
  name: {
    title: 'Name',
    about: 'What pages, mail and authenticator apps call your service.',
    reset: 'Pages and mail say Gatehouse again. Authenticator apps keep the name that they were set up with.',
    guided: '/branding',
  },
  branding: {
    title: 'Branding',
    about: 'Your logo, colour and legal links.',
    reset: 'Pages and mail lose your logo, colour and legal links. Uploaded images are deleted.',
    guided: '/branding',
  },
  sign_in: {
    title: 'Sign-in methods',
    about: 'How users sign in, and who needs a second factor.',
    reset:
      'Users who sign in only with an emailed or texted code must set a password. Nobody has to set up a second factor.',
    guided: '/sign-in',
  },
  upstreams: {
    title: 'Social login',
    about: 'Google, Microsoft, GitHub and other identity providers.',
    reset:
      'Every provider is removed, with its client secret. Users who have no other sign-in method cannot sign in.',
    guided: '/social-login',
  },
  registration: {
    title: 'Registration',
    about: 'Who may create an account, and what they are asked.',
    reset: 'Anyone can create an account again, with any email domain and without approval.',
  },
  mail: {
    title: 'Mail',
    about: 'The sender of emails, and a test of your mail server.',
    reset: 'Mail comes from no-reply at this server’s host name. Your mail server may refuse that sender.',
  },
  phone: {
    title: 'Phone',
    about: 'Codes by SMS and WhatsApp, and a test of each.',
    reset:
      'No SMS or WhatsApp message is sent, and the providers’ credentials are deleted. Users who have only a phone number cannot sign in.',
  },
  webhooks: {
    title: 'Webhooks',
    about: 'Endpoints that are told of events.',
    reset: 'Every endpoint is removed, with its secret. Deliveries that are waiting are not sent.',
    guided: '/webhooks',
  },
  hooks: {
    title: 'Hooks',
    about: 'Your own services that judge a sign-in or add claims.',
    reset:
      'Sign-ins that your risk hook would refuse are allowed, and tokens lose the claims from your claims hook. The secrets are deleted.',
  },
  roles: {
    title: 'Roles',
    about: 'The permissions that each role gives.',
    reset:
      'Users keep their roles, but no role gives a permission. New tokens for an API that uses RBAC have none of its scopes.',
  },
  claims: {
    title: 'Claims',
    about: 'Custom claims for every app’s tokens.',
    reset: 'New tokens lose these claims. Apps and APIs that rely on them may refuse users.',
  },
  tokens: {
    title: 'Tokens',
    about: 'How long tokens and sessions last.',
    reset:
      'New tokens and sessions get the default lifetimes, so users may be signed out sooner or later than now.',
  },
  keys: {
    title: 'Keys',
    about: 'The algorithm and rotation of signing keys.',
    reset: 'Access tokens are signed with RS256. An API that accepts only ES256 refuses them.',
  },
  codes: {
    title: 'Codes and links',
    about: 'How long one-time codes and mailed links work.',
    reset: 'New codes and links get the default lifetimes.',
  },
  passwords: {
    title: 'Passwords',
    about: 'Blocked words and the breached-password check.',
    reset: 'New passwords are no longer checked against your blocked words or a list of breaches.',
  },
  devices: {
    title: 'Trusted devices',
    about: 'How long a device skips MFA.',
    reset: 'Devices that were last used over 30 days ago are forgotten, and are asked for MFA again.',
  },
  sessions: {
    title: 'Sessions',
    about: 'What users need in order to end their other sessions.',
    reset: 'Users can end their other sessions without signing in again.',
  },
  limits: {
    title: 'Rate limits',
    about: 'Limits on attempts and messages, and account lockout.',
    reset:
      'Limits that you raised apply again, so many users behind one IP address may be refused. Limits that you lowered are relaxed.',
  },
  dynamic_registration: {
    title: 'Dynamic client registration',
    about: 'Whether clients, such as MCP clients, may register themselves.',
    reset:
      'Clients can no longer register themselves. Those that already have stop working, and their tokens and consents end unless you soon turn it on again.',
  },
  metadata_documents: {
    title: 'Client ID metadata documents',
    about: 'Whether clients, such as MCP clients, may identify themselves by a URL.',
    reset:
      'Clients that identify themselves by a URL stop working, and their tokens and consents end unless you soon turn it on again.',
  },
  oauth: {
    title: 'OAuth options',
    about: 'DPoP nonces, and how often a device may poll.',
    reset: 'DPoP proofs need no nonce, and devices may poll as often as they like.',
  },
  metrics: {
    title: 'Metrics',
    about: 'The token that opens /metrics.',
    reset: 'The token is deleted. Outside local mode, Prometheus can no longer read /metrics.',
  },
  audit: {
    title: 'Audit log',
    about: 'How long entries are kept.',
    reset: 'Entries that are older than 365 days are deleted within a minute. This cannot be undone.',
  },
};

export function textsOf(section: SectionName): SectionText {
  return TEXTS[section] ?? { title: labelFor(section), about: nodeOf(section).description };
}

/** Those that most operators need come first. */
export function placeInList(section: SectionName): number {
  const place = Object.keys(TEXTS).indexOf(section);
  return place === -1 ? Object.keys(TEXTS).length : place;
}
