const PARTS = /^([a-z][a-z\d+.-]*:\/\/[^/?#@]+)([/?].*)?$/i;

/** RFC 3986 §6.2.2.1 and §6.2.3: the case of the scheme and host, and the slash of an empty path, mean nothing. */
export function isSameAudience(one: string, other: string): boolean {
  return comparable(one) === comparable(other);
}

function comparable(uri: string): string {
  const [, origin, rest = ''] = PARTS.exec(uri) ?? [];
  return origin ? origin.toLowerCase() + (rest.startsWith('/') ? rest : `/${rest}`) : uri;
}
