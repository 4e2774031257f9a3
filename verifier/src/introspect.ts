import { VerifyError } from './error.ts';

export interface Introspection {
  active: boolean;
  [claim: string]: unknown;
}

export async function introspect(url: string, authorization: string, token: string): Promise<Introspection> {
  try {
    const request = {
      method: 'POST',
      headers: { authorization },
      body: new URLSearchParams({ token, token_type_hint: 'access_token' }),
    };
    const response = await fetch(url, { ...request, redirect: 'manual', signal: AbortSignal.timeout(3000) });
    const answer = (await response.json()) as Introspection;
    if (!response.ok || typeof answer.active !== 'boolean')
      throw new Error(`Introspection answered ${response.status}`);
    return answer;
  } catch (cause) {
    throw new VerifyError('UNAVAILABLE', { cause });
  }
}
