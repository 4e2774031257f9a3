import { isClaimConstant } from './claims-schema.ts';

/**
 * The settings' schemas read text, as YAML gives it. A JWK set is JSON there too, and has only text in it.
 * `path` is where the value stands in the settings.
 */
export function asText(value: unknown, path: PropertyKey[] = []): unknown {
  if (isClaimConstant(path)) return value;
  if (typeof value === 'boolean' || typeof value === 'number') return String(value);
  if (Array.isArray(value)) return value.map((item, index) => asText(item, [...path, index]));
  if (typeof value !== 'object' || value === null) return value;
  const members = Object.entries(value).filter(([, member]) => member !== null);
  return Object.fromEntries(members.map(([name, member]) => [name, asText(member, [...path, name])]));
}
