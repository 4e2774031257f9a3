import type { Middleware } from 'koa';
import { Refusal } from '../kernel/refusal.ts';

/** For a route that a setting switches on. It is always mounted, since the setting may change. */
export function onlyWhile(isOn: () => unknown): Middleware {
  return (_, next) => {
    if (!isOn()) throw new Refusal('NOT_FOUND');
    return next();
  };
}
