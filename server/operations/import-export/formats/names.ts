/** In the order in which they are tried on a file, the most particular first. */
export const formatNames = [
  'gatehouse',
  'django',
  'firebase',
  'supabase',
  'clerk',
  'auth0',
  'keycloak',
  'csv',
] as const;

export type FormatName = (typeof formatNames)[number];
