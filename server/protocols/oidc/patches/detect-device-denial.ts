import { errors } from 'oidc-provider';

/** When a user denies a device, the provider wraps the error in one whose class it does not export. */
export function wasDenied(error: Error | undefined): boolean {
  return error?.cause instanceof errors.AccessDenied;
}
