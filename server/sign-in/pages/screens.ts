import { readableEmail } from '../../accounts/email.ts';
import type { Settings } from '../../config/settings-schema.ts';
import { queryValue } from '../../http/context.ts';
import type { Page } from '../../http/pages.ts';
import { secondsUntil } from '../../kernel/clock.ts';
import { nextResendAt, resendsRemaining, type Challenge } from '../../methods/one-time-code.ts';
import { SHORTEST_PASSWORD } from '../../methods/password-rules.ts';
import type { Visit } from './visit.ts';

function common({ authorization, flow, url }: Visit): object {
  const email = flow.address ? readableEmail(flow.address) : authorization.loginHint;
  return { app: authorization.client.client_name, email, step: url };
}

export function signInScreen(visit: Visit, { registration }: Settings): Page {
  const values = { ...common(visit), canRegister: registration.enabled };
  return { view: 'sign-in', title: visit.ctx.state.words.t('signIn.title'), values };
}

export function registerScreen(visit: Visit, { registration }: Settings): Page {
  const types = Object.entries(registration.types).map(([name, { label = name, fields }]) => ({
    name,
    label,
    fields: Object.entries(fields).map(([key, { label = key, required }]) => ({ key, label, required })),
  }));
  const values = { ...common(visit), types, shortest: SHORTEST_PASSWORD };
  return { view: 'register', title: visit.ctx.state.words.t('register.title'), values };
}

export function codeScreen(
  visit: Visit,
  challenge: Challenge,
  { limits, codes }: Settings,
  now: number,
): Page {
  const { ctx, flow } = visit;
  const registering = challenge.purpose === 'verify-address';
  const values = {
    ...common(visit),
    registering,
    offerRemember: !registering && !flow.deviceId,
    codeLife: ctx.state.words.duration(codes.email),
    sentAgain: queryValue(ctx, 'sent') !== '',
    resendsRemaining: resendsRemaining(challenge, limits),
    resendIn: secondsUntil(nextResendAt(challenge, limits), now),
  };
  return {
    view: 'code',
    title: ctx.state.words.t(registering ? 'code.registerTitle' : 'code.signInTitle'),
    values,
  };
}
