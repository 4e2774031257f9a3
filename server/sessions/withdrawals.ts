/**
 * When each kind of credential was last removed, and each `client <id>` last disconnected, while a session could have tokens.
 * A grant has no row until its code is redeemed, and this is how it learns what has happened since it was authorized.
 */
export type Withdrawals = Partial<Record<string, number>>;

export function latestOf(withdrawals: Withdrawals): number {
  return Math.max(0, ...Object.values(withdrawals).map(Number));
}

/** The time only ever grows, whatever the clocks of the nodes say. */
export function withdrawing(withdrawals: Withdrawals, keys: string[], now: number): Withdrawals {
  const at = Math.max(now, latestOf(withdrawals) + 1);
  return { ...withdrawals, ...Object.fromEntries(keys.map((key) => [key, at])) };
}

export function disconnectedSince(withdrawals: Withdrawals, clientId: string, time: number): boolean {
  return (withdrawals[`client ${clientId}`] ?? 0) > time;
}

export function kindsRemovedSince(withdrawals: Withdrawals, time: number): string[] {
  return Object.entries(withdrawals).flatMap(([key, at = 0]) =>
    at > time && !key.startsWith('client ') ? [key] : [],
  );
}
