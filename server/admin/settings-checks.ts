import type { Config } from '../config/config.ts';
import { crossCheck, type Problem } from '../config/cross-checks.ts';
import type { Settings } from '../config/settings-schema.ts';
import { sentenceOf } from '../config/settings-section.ts';
import { nameOfPath } from '../config/settings-tree.ts';
import { readStored, type ClientTable } from '../directory/clients/stored-client.ts';
import { Refusal } from '../kernel/refusal.ts';

/** Gives a cross-check that knows the stored clients and APIs as well as the file's. */
export async function crossCheckWithStored(
  { settings: { clients, apis }, local }: Config,
  table: Pick<ClientTable, 'all' | 'apis'>,
): Promise<(settings: Settings) => Problem[]> {
  const storedClients = (await table.all())
    .filter(({ id, state }) => state === 'made' && !clients.some(({ client_id }) => client_id === id))
    .flatMap((row) => readStored(row).data ?? []);
  const storedApis = (await table.apis()).filter(
    (api) => !apis.some(({ audience }) => audience === api.audience),
  );
  const all = { clients: [...clients, ...storedClients], apis: [...apis, ...storedApis] };
  // The place of a stored client in this list would mean nothing to the reader.
  const byId = ({ path: [first = '', index, ...rest], message }: Problem): Problem => ({
    path: [
      first,
      (first === 'clients' ? all.clients[Number(index)]?.client_id : index) ?? [],
      ...rest,
    ].flat(),
    message,
  });
  return (settings) => [...crossCheck({ ...settings, ...all }, local)].map(byId);
}

/** Names each wrong field by its whole path, such as `webhooks[0].url`. A field's first problem is the one that is told. */
export function refuseSection(problems: Problem[]): void {
  if (problems.length === 0) return;
  const fields = new Map<string, { id: string; text: string }>();
  for (const problem of problems) {
    const name = nameOfPath(problem.path);
    if (!fields.has(name)) fields.set(name, { id: 'setting', text: sentenceOf(problem) });
  }
  throw new Refusal('VALIDATION_FAILED', { fields: Object.fromEntries(fields) });
}
