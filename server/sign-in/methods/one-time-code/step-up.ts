// Any page can make a browser GET an authorization URL, and each GET is a flow of its own. So the step-ups of one
// session keep their code and its tries in one more flow, which they share, and a code that is out serves them all.
import type { Flow, Flows } from '../../flow/flows.ts';

/** Gives the shared flow's id. Once its codes have all expired, it begins anew. */
export async function shareCodes(
  flows: Flows,
  flow: Flow,
  sessionId: string,
  version: number,
  now: number,
): Promise<string> {
  const id = `step-up ${sessionId} ${version}`;
  await flows.begin({ id, requirement: flow.requirement, origin: {}, evidence: {} });
  await flows.update(id, ({ challenge, ...shared }) => ({
    ...shared,
    passed: undefined,
    challenge: challenge?.codes.some(({ expiresAt }) => expiresAt > now) ? challenge : undefined,
  }));
  return id;
}

/** The flow as whatever sends, shows or checks its code must see it. */
export async function withItsCodes(flows: Flows, flow: Flow): Promise<Flow> {
  if (!flow.codesIn) return flow;
  const shared = await flows.begin({
    id: flow.codesIn,
    requirement: flow.requirement,
    origin: {},
    evidence: {},
  });
  const { id, challenge, expiresAt, passed } = shared;
  return { ...flow, id, challenge, expiresAt, passed };
}
