import { unescape } from 'node:querystring';
import type { Context } from './context.ts';

export function bearerToken(ctx: Context): string | undefined {
  return /^Bearer +(\S+)$/i.exec(ctx.get('authorization'))?.[1];
}

/** RFC 6749 §2.3.1 has clients form-encode both parts; curl and most others do not. So both readings are given. */
export function basicCredentials(ctx: Context): { id: string; secret: string }[] {
  const encoded = /^Basic +(\S+)$/i.exec(ctx.get('authorization'))?.[1] ?? '';
  const [, id, secret] = /^([^:]+):(.+)$/s.exec(Buffer.from(encoded, 'base64').toString()) ?? [];
  if (!id || !secret) return [];
  const decode = (text: string): string => unescape(text.replaceAll('+', ' '));
  return [
    { id: decode(id), secret: decode(secret) },
    { id, secret },
  ];
}
