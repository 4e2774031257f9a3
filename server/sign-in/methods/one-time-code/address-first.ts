import type { Uses } from '../../../config/base.ts';
import type { AccountTable } from '../../../directory/users/account.ts';
import { holdsAddress, isProvisional } from '../../../directory/users/contacts.ts';
import type { Caller } from '../../../kernel/caller.ts';
import { inSeconds } from '../../../kernel/clock.ts';
import type { Addresses } from '../../../services/addresses/addresses.ts';
import type { Limits } from '../../../services/rate-limits/limits.ts';
import { proofByCode } from '../../../sessions/evidence/credentials.ts';
import { apiEndpoint, type ApiEndpoint } from '../../flow/api-endpoint.ts';
import { addressIn, type ApiFlows } from '../../flow/api-flows.ts';
import { codeLife } from '../../flow/challenge.ts';
import type { CodeCheck } from '../../flow/code-check.ts';
import { flowExpired, withProgress, type Flow, type Flows } from '../../flow/flows.ts';
import type { Risk } from '../../protection/risk.ts';
import { pickRoute, type CodeSender } from './code-sender.ts';
import { z } from 'zod';
import * as schemas from '../../flow/api-schemas.ts';
import { awaitsFirstCode, type FirstCodes } from './first-codes.ts';

export interface AddressFirstDeps extends Uses<'settings' | 'clock'> {
  apiFlows: ApiFlows;
  flows: Flows;
  accounts: AccountTable;
  addresses: Addresses;
  firstCodes: FirstCodes;
  codeSender: CodeSender;
  codeCheck: CodeCheck;
  limits: Limits;
  risk: Risk;
}

/** An app may verify an address before it knows whose it is, and then go on to a first factor or a registration. */
export function addressFirstEndpoints(deps: AddressFirstDeps): ApiEndpoint[] {
  const { apiFlows, flows, accounts, addresses, firstCodes, risk, settings } = deps;
  return [
    apiEndpoint({
      path: 'identify',
      summary: 'Begin with an email address or phone number, before any password',
      body: z.object({ ...schemas.address, deviceToken: schemas.deviceToken }),
      answer: z.object({
        flowToken: z.string(),
        channels: z.array(schemas.channel),
        isRegistered: z.boolean().optional().describe('Only with `reveal_accounts`.'),
      }),
      async handle(call, body) {
        const [address, clientId] = [apiFlows.address(body, true), call.client.client_id];
        const flow = await apiFlows.begin(call);
        await risk.ask('identify', { identifier: address, clientId }, call.caller);
        await (firstCodes.methodFor(flow, address)
          ? firstCodes.turnTo(flow, address, call.deviceToken)
          : flows.update(flow.id, (current) => withProgress(current, { evidence: {}, address })));
        const reveals = settings.registration.reveal_accounts;
        return {
          flowToken: apiFlows.tokenFor(call, 'identify', flow.id),
          // Only those of the address that was given, so that they say nothing of any account.
          channels: addresses.routesTo(address).map(({ channel }) => channel),
          isRegistered: reveals ? (await accounts.findByAddress(address)) !== undefined : undefined,
        };
      },
    }),
    apiEndpoint({
      path: 'otp/send',
      summary: 'Send a one-time code to the email address or phone number given to `identify`',
      body: z.object({
        flowToken: schemas.token,
        channel: schemas.channel,
        deviceToken: schemas.deviceToken,
      }),
      answer: z.object({ resendAfter: schemas.seconds, expiresIn: schemas.seconds }),
      async handle(call, { flowToken, channel }) {
        const flow = await apiFlows.open(call, 'identify', flowToken);
        const address = addressIn(flow);
        const sent = await (firstCodes.methodFor(flow, address)
          ? firstCodes.send(await firstCodes.turnTo(flow, address, call.deviceToken), channel, call.caller)
          : send(deps, flow, channel, call.caller));
        return { resendAfter: apiFlows.resendAfter(sent), expiresIn: inSeconds(codeLife(channel, settings)) };
      },
    }),
    apiEndpoint({
      path: 'otp/verify',
      summary: 'Verify that email address or phone number with the code',
      body: z.object({ flowToken: schemas.token, otp: schemas.code }),
      answer: z.object({ isRegistered: z.boolean(), registerToken: z.string().optional() }),
      async handle(call, { flowToken, otp }) {
        const flow = await apiFlows.open(call, 'identify', flowToken);
        const address = addressIn(flow);
        await (awaitsFirstCode(flow)
          ? firstCodes.verify(flow, { text: otp, rememberDevice: false }, call.caller)
          : verify(deps, flow, otp, call.caller));
        const holder = await accounts.findByAddress(address);
        // An account that has not verified the address does not stand in the way of registering it.
        const registerToken = holdsAddress(holder, address)
          ? undefined
          : apiFlows.tokenFor(call, 'register', flow.id);
        return { isRegistered: holder !== undefined, registerToken };
      },
    }),
  ];
}

async function send(deps: AddressFirstDeps, flow: Flow, channel: string, caller: Caller): Promise<Flow> {
  const { accounts, addresses, codeSender, limits } = deps;
  const route = pickRoute(addresses.routesTo(addressIn(flow)), channel, flow.challenge);
  // This code can stand as a second factor, which none to a provisional address may.
  const withhold = isProvisional(await accounts.findByAddress(route.to), route.to);
  const wantedBy = (now: Flow): boolean => now.address === route.to && !now.evidence.firstStep;
  const refund = flow.challenge?.codes.length ? undefined : await limits.unverifiedAddress(caller.ip);
  const order = { purpose: 'verify-address', subjectId: '', route, wantedBy, withhold } as const;
  return codeSender.sendPlain(flow, order, caller).catch(async (error: unknown) => {
    await refund?.();
    throw error;
  });
}

async function verify(deps: AddressFirstDeps, flow: Flow, code: string, caller: Caller): Promise<void> {
  const { codeCheck, limits, clock } = deps;
  await codeCheck.useOnce(flow, code, caller, (current, { channel, to }) => {
    if (to !== flow.address || current.evidence.firstStep) throw flowExpired();
    return { ...current, addressProof: proofByCode(channel, to, clock.now()) };
  });
  await limits.addressVerified(caller.ip);
}
