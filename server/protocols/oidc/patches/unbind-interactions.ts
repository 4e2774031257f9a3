import type { AdapterPayload } from 'oidc-provider';

/** The provider ties a request to the session that it began in. This one goes on with whoever is signed in when it resumes. */
export function withoutSession(interaction: AdapterPayload): AdapterPayload {
  return { ...interaction, session: undefined };
}
