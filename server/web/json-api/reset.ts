import { z } from 'zod';
import { Refusal } from '../../kernel/refusal.ts';
import { newSecret } from '../../kernel/secrets.ts';
import { kindOf } from '../../services/addresses/addresses.ts';
import { apiEndpoint, required, type ApiEndpoint } from '../../sign-in/flow/api-endpoint.ts';
import type { ApiFlows } from '../../sign-in/flow/api-flows.ts';
import type { PasswordReset } from '../../sign-in/recovery/password-reset.ts';
import type { PhoneReset } from '../../sign-in/recovery/phone-reset.ts';
import type { Call } from './calls.ts';
import type { Transport } from './transport.ts';
import * as schemas from '../../sign-in/flow/api-schemas.ts';

interface Deps {
  apiFlows: ApiFlows;
  transport: Transport;
  passwordReset: PasswordReset;
  phoneReset: PhoneReset;
}

const confirm = z.object({
  token: schemas.token.optional().describe('From the emailed link.'),
  flowToken: schemas.token.optional().describe('For a phone number, with `otp`.'),
  otp: schemas.code.optional(),
  newPassword: schemas.newPassword,
  deviceToken: schemas.deviceToken,
});

export function resetEndpoints(deps: Deps): ApiEndpoint<Call>[] {
  const { apiFlows, transport, passwordReset, phoneReset } = deps;

  async function tokenByPhone(call: Call, body: z.output<typeof confirm>): Promise<string> {
    const flow = await apiFlows.open(call, 'reset', required(body.flowToken, 'token'));
    await passwordReset.refuseEarly(flow, body.newPassword);
    const link = await phoneReset.confirm(flow, required(body.otp, 'otp'), call.caller);
    return new URL(link).searchParams.get('token') ?? '';
  }

  return [
    apiEndpoint({
      path: 'password-reset/request',
      summary: 'Email a password reset link, or text a reset code',
      body: z.object({ ...schemas.address, username: schemas.username, channel: schemas.channel.optional() }),
      answer: schemas.confirmed.extend({ flowToken: z.string() }),
      async handle(call, body) {
        const [name, flowId] = [await apiFlows.name(body, true), newSecret()];
        const { address } = name;
        const origin = { clientId: call.client.client_id };
        if (!address || kindOf(address) === 'email') {
          await passwordReset.request(name, origin, call.caller);
        } else {
          const flow = await phoneReset.begin(flowId, address, origin, call.caller);
          if (!flow.challenge) await phoneReset.send(flow, body.channel, call.caller);
        }
        return {
          message: call.words.t(address ? 'api.resetSent' : 'username.forgot.sentByApi'),
          flowToken: apiFlows.tokenFor(call, 'reset', flowId),
        };
      },
    }),
    apiEndpoint({
      path: 'password-reset/confirm',
      summary: 'Set a new password, and end every session',
      body: confirm,
      answer: schemas.confirmed.extend({ deviceToken: schemas.signedIn.shape.deviceToken }),
      async handle(call, body) {
        passwordReset.refuseIfOff({ clientId: call.client.client_id });
        const token = body.token ?? (await tokenByPhone(call, body));
        const { clientId = call.client.client_id } = (await passwordReset.inspect(token)).origin;
        if (clientId !== call.client.client_id) throw new Refusal('INVALID_RESET_TOKEN');
        const done = await passwordReset.confirm(token, body.newPassword, call.caller, call.deviceToken);
        return {
          message: call.words.t('reset.doneTitle'),
          ...transport.sendDeviceToken(call, done.deviceToken),
        };
      },
    }),
  ];
}
