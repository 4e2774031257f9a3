import { z } from 'zod';

/** One setting, with a name such as `clients[].tokens` or `registration.types.<name>.label`. */
export interface OutlineEntry {
  name: string;
  kind: string;
  required: boolean;
  default?: unknown;
  description?: string;
}

interface Described {
  kind?: string;
  description?: string;
  default?: unknown;
  required?: string[];
  properties?: Record<string, Described>;
  additionalProperties?: Described | false;
  items?: Described;
}

/** Every setting that a schema has, in order, for the reference and for "did you mean". */
export function outline(schema: z.ZodType): OutlineEntry[] {
  return [...walk(z.toJSONSchema(schema, { io: 'input' }) as Described, '', false)];
}

function* walk(node: Described, name: string, required: boolean): Generator<OutlineEntry> {
  const kind = node.kind ?? (node.items?.kind && `list of ${node.items.kind}`);
  if (kind) {
    yield { name, kind, required, default: node.default, description: node.description };
  } else if (node.items) {
    yield* walk(node.items, `${name}[]`, false);
  } else if (node.additionalProperties) {
    yield* walk(node.additionalProperties, `${name}.<name>`, false);
  } else {
    for (const [key, child] of Object.entries(node.properties ?? {})) {
      yield* walk(child, name ? `${name}.${key}` : key, node.required?.includes(key) ?? false);
    }
  }
}
