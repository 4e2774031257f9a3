import { flag, section } from './values.ts';

export const oauthSchema = section({
  dpop_nonces: flag
    .prefault('false')
    .describe('Require a nonce from Gatehouse in each DPoP proof that is sent to an `/oauth` endpoint.'),
  device_slow_down: flag
    .prefault('false')
    .describe('Answer `slow_down` to a device that polls more often than every five seconds.'),
});
