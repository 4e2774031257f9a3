import { z } from 'zod';
import type { Settings } from '../../config/settings-schema.ts';
import { passwordProblem } from '../../directory/users/password-rules.ts';
import { Refusal } from '../../kernel/refusal.ts';
import { newSecret } from '../../kernel/secrets.ts';
import { refuseProblems } from '../../kernel/validation.ts';
import { kindOf } from '../../services/addresses/addresses.ts';
import type { Passwords } from '../../sign-in/methods/password/passwords.ts';
import type { PasswordReset } from '../../sign-in/recovery/password-reset.ts';
import type { PhoneReset } from '../../sign-in/recovery/phone-reset.ts';
import type { ApiFlows } from './api-flows.ts';
import { endpoint, required, said, type Call, type Endpoint } from './endpoint.ts';
import type { Transport } from './transport.ts';
import * as schemas from './schemas.ts';

const confirm = z.object({
  token: schemas.token.optional().describe('From the mailed link.'),
  flowToken: schemas.token.optional().describe('For a phone, with `otp`.'),
  otp: schemas.code.optional(),
  newPassword: schemas.password,
  deviceToken: schemas.deviceToken,
});

export function resetEndpoints(deps: {
  apiFlows: ApiFlows;
  transport: Transport;
  passwordReset: PasswordReset;
  phoneReset: PhoneReset;
  passwords: Passwords;
  settings: Settings;
}): Endpoint[] {
  const { apiFlows, transport, passwordReset, phoneReset, settings } = deps;

  async function tokenByPhone(
    call: Call,
    { flowToken, otp, newPassword }: z.output<typeof confirm>,
  ): Promise<string> {
    const flow = await apiFlows.open(call, 'reset', required(flowToken, 'token'));
    // Before the code is spent.
    refuseProblems({ newPassword: passwordProblem(newPassword, flow.address ?? '', settings.passwords) });
    await deps.passwords.breached.refuseEarly(flow.id, newPassword, 'newPassword');
    return (
      new URL(await phoneReset.confirm(flow, required(otp, 'otp'), call.caller)).searchParams.get('token') ??
      ''
    );
  }

  return [
    endpoint(
      {
        operationId: 'passwordResetRequest',
        path: 'password-reset/request',
        summary: 'Mail a reset link, or text a code',
        body: z.object({ ...schemas.address, channel: schemas.channel.optional() }),
        answer: schemas.message.extend({ flowToken: z.string() }),
      },
      async (call, body) => {
        const [address, flowId, origin] = [
          apiFlows.address(body, true),
          newSecret(),
          { clientId: call.client.client_id },
        ];
        if (kindOf(address) === 'email') {
          await passwordReset.request(address, origin, call.caller);
        } else {
          const flow = await phoneReset.begin(flowId, address, origin, call.caller);
          if (!flow.challenge) await phoneReset.send(flow, body.channel, call.caller);
        }
        return { ...said(call, 'api.resetSent'), flowToken: apiFlows.tokenFor(call, 'reset', flowId) };
      },
    ),

    endpoint(
      {
        operationId: 'passwordResetConfirm',
        path: 'password-reset/confirm',
        summary: 'Set a new password, and end every session',
        body: confirm,
        answer: schemas.message.extend({ deviceToken: schemas.signedIn.shape.deviceToken }),
      },
      async (call, body) => {
        const token = body.token ?? (await tokenByPhone(call, body));
        const { clientId = call.client.client_id } = (await passwordReset.inspect(token)).origin;
        if (clientId !== call.client.client_id) throw new Refusal('INVALID_RESET_TOKEN');
        const { deviceToken } = await passwordReset.confirm(
          token,
          body.newPassword,
          call.caller,
          transport.deviceToken(call, body.deviceToken),
        );
        return { ...said(call, 'reset.doneTitle'), ...transport.sendDeviceToken(call, deviceToken) };
      },
    ),
  ];
}
