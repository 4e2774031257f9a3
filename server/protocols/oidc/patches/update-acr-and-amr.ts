/** The ID token and the next refresh token copy these from the code or refresh token that `findAccount` was given. */
export function updateAcrAndAmr(source: object, { acr, amr }: { acr: string; amr: string[] }): void {
  Object.assign(source, { acr, amr });
}
