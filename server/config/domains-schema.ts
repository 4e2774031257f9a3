import { domainToASCII } from 'node:url';
import { list, scalar, section } from './values.ts';

const TYPED = /^@?(\*\.)?([\p{L}\p{M}\p{N}.-]+)$/u;
const ASCII = /^([a-z\d]([a-z\d-]*[a-z\d])?\.)*[a-z]([a-z\d-]*[a-z\d])$/;

/** In the form that email addresses are stored in: lower case, and punycode. */
const domain = scalar(
  'domain',
  'a domain such as example.com, or *.example.com for its subdomains',
  (typed) => {
    const [, wildcard = '', name = ''] = TYPED.exec(typed.normalize('NFC')) ?? [];
    const ascii = domainToASCII(name);
    return ASCII.test(ascii) && (wildcard || ascii.includes('.')) ? wildcard + ascii : undefined;
  },
);

export const domainsSchema = section({
  allow: list(domain)
    .prefault([])
    .describe(
      'If any are listed, users can sign up with, or change to, only email addresses at these domains. `*.example.com` stands for its subdomains.',
    ),
  deny: list(domain).prefault([]).describe('Domains that are refused, even if they are also allowed.'),
});
