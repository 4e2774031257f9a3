import { setTimeout as wait } from 'node:timers/promises';

/** Times are milliseconds since 1970, and durations are milliseconds, unless a name says otherwise. */
export interface Clock {
  now(): number;
  wait(milliseconds: number): Promise<void>;
}

export const systemClock: Clock = { now: () => Date.now(), wait };

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export function inSeconds(milliseconds: number): number {
  return Math.floor(milliseconds / SECOND);
}

/** Rounds up, so that someone who waits as long as they are told is not refused again. */
export function secondsUntil(time: number, now: number): number {
  return Math.max(0, Math.ceil((time - now) / SECOND));
}
