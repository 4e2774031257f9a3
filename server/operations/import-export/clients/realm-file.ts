import { z } from 'zod';
import { fileAt } from '../files/bytes.ts';
import { encodingOf } from '../files/encoding.ts';
import { shown, TransferError, WrongCall } from '../files/faults.ts';
import { isObject } from '../files/json.ts';
import { decodedText } from '../files/text.ts';

const LARGEST_FILE = 100 * 1024 * 1024;

/** Keycloak writes these values as text, and a file made by hand may not. */
export const textValues = z
  .record(
    z.string(),
    z.union([z.string(), z.number(), z.boolean(), z.null()]).transform((value) => String(value ?? '')),
  )
  .default({});

export const mapperList = z
  .array(
    z.object({ name: z.string().default(''), protocolMapper: z.string().default(''), config: textValues }),
  )
  .default([]);

const scopeList = z.array(z.object({ name: z.string(), protocolMappers: mapperList })).default([]);
const scopeNames = z.array(z.string()).optional();

const realmSchema = z.object({
  realm: z.string().optional(),
  clients: z.array(z.unknown()).default([]),
  clientScopes: scopeList,
  defaultDefaultClientScopes: scopeNames,
  defaultOptionalClientScopes: scopeNames,
});

export type Mapper = z.output<typeof mapperList>[number];
export type RealmOfClients = z.output<typeof realmSchema>;

/** A realm's export, one of several in a file, or the export of one client or a list of them. */
export async function readRealm(path: string, name: string | undefined): Promise<RealmOfClients> {
  const documents = [await jsonIn(path)].flat().filter(isObject);
  const realms = documents.some((one) => 'clientId' in one) ? [{ clients: documents }] : documents;
  const all = realms.filter((one): one is Record<string, unknown> => 'clients' in one);
  const names = all.map(({ realm }) => shown(realm)).join(', ');
  const [realm, another] = all.filter((one) => name === undefined || one.realm === name);
  if (all.length === 0)
    throw new TransferError(
      `${path} holds no clients. Give the realm's own file, from: kc.sh export --realm NAME`,
    );
  if (!realm || another)
    throw new WrongCall(`${path} holds the realms ${names}. Name one of them with --realm.`);
  const { data, error } = realmSchema.safeParse(realm);
  if (!data) throw new TransferError(`${path} is not a Keycloak realm: ${misshapen(error)}`);
  return data;
}

export function misshapen({ issues: [first] }: z.ZodError): string {
  return `${shown(first?.path.join('.') || 'it')} is missing, or is not as Keycloak writes it.`;
}

async function jsonIn(path: string): Promise<unknown> {
  const file = fileAt(path);
  let text = '';
  for await (const piece of decodedText(file, (await encodingOf(file)).name)) {
    if ((text += piece).length > LARGEST_FILE)
      throw new TransferError(
        `${path} is larger than the limit of 100 MiB. Export the realm with --users skip.`,
      );
  }
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own message quotes the text, which may be a secret.
    throw new TransferError(`${path} is not valid JSON.`);
  }
}
