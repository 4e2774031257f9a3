import { causeOf } from './start-error.ts';

export interface Post {
  headers: Record<string, string>;
  body: string;
  within: number;
}

const MOST_ANSWER_BYTES = 64 * 1024;

/**
 * A POST to an address that the operator set up, so a private one is allowed. It follows no redirect,
 * and its errors never quote the URL, which may hold a secret.
 */
export async function post(
  url: string,
  { headers, body, within }: Post,
): Promise<{ status: number; ok: boolean; text: string; headers: Headers }> {
  try {
    const options = { method: 'POST', headers: { 'user-agent': 'Gatehouse', ...headers }, body };
    const response = await fetch(url, {
      ...options,
      redirect: 'manual',
      signal: AbortSignal.timeout(within),
    });
    let bytes = Buffer.alloc(0);
    for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
      bytes = Buffer.concat([bytes, chunk]);
      if (bytes.length > MOST_ANSWER_BYTES) break;
    }
    return { status: response.status, ok: response.ok, text: bytes.toString(), headers: response.headers };
  } catch (error) {
    // eslint-disable-next-line preserve-caught-error -- the cause may quote the URL
    throw new Error(`${new URL(url).host}: ${causeOf((error as Error).cause ?? error).replaceAll(url, '')}`);
  }
}

/** Empty if the answer is not a JSON object, as a proxy's error page is not. */
export function jsonIn<T extends object>(text: string): Partial<T> {
  try {
    return { ...(JSON.parse(text) as T) };
  } catch {
    return {};
  }
}
