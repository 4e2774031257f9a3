export { createAuthClient, type AuthClient, type AuthOptions } from './client.ts';
export { AuthError } from './error.ts';
export type { SignOutReason, User } from './session.ts';
export type * from './steps.ts';
export type { AuthStorage } from './vault.ts';
