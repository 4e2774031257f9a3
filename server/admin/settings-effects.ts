import type { Settings } from '../config/settings-schema.ts';
import { endpointsIn, type DeliveryTable } from '../services/webhooks/delivery.ts';
import type { KeyRotation } from '../sessions/keys/rotation.ts';

export interface EffectDeps {
  keyRotation: KeyRotation;
  deliveryTable: DeliveryTable;
}

/** What must change in the database along with the settings. It joins their transaction. */
export async function applyEffects(
  { keyRotation, deliveryTable }: EffectDeps,
  now: Settings,
  next: Settings,
): Promise<void> {
  if (next.tokens.access > now.tokens.access || next.keys.algorithm !== now.keys.algorithm)
    await keyRotation.prepareFor(next);

  const staying = endpointsIn(next).map(({ id }) => id);
  const removed = endpointsIn(now).flatMap(({ id }) => (staying.includes(id) ? [] : id));
  if (removed.length > 0) await deliveryTable.abandon(removed);
}
