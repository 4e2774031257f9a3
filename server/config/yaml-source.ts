import {
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
  type Document,
  type Scalar,
} from 'yaml';
import { causeOf, StartError } from '../kernel/start-error.ts';
import { isClaimConstant } from './claims-schema.ts';

export type Variables = Record<string, string | undefined>;

export interface YamlSource {
  /** Maps, lists and strings. A key with no value is left out. */
  value: unknown;
  /** The line of a setting, or of the nearest one that holds it. */
  lineOf(path: PropertyKey[]): number;
}

// `${NAME}` is not valid YAML inside `{ }` or `[ ]`, so it is parsed in these private-use brackets.
// Values go in after parsing, where they cannot change the file's structure.
const REFERENCE = /(\$?)\$\{([A-Za-z_]\w*)\}/g;
const BRACKETED = /\uE000(\$?)(\w+)\uE001/g;

export function readYaml(text: string, label: string, variables: Variables): YamlSource {
  const lineCounter = new LineCounter();
  const source = text.replace(REFERENCE, '\uE000$1$2\uE001');
  // The failsafe schema keeps every scalar as text, so that a secret such as 0123 or 1e5 stays as typed.
  const document = parseDocument(source, {
    schema: 'failsafe',
    merge: true,
    prettyErrors: false,
    lineCounter,
  });
  const lineAt = (offset = 0): number => Math.max(1, lineCounter.linePos(offset).line);

  const [mistake] = document.errors;
  if (mistake)
    throw new StartError(
      `${label}, line ${lineAt(mistake.pos[0])}: this is not valid YAML: ${mistake.message}.`,
    );

  const problems: string[] = [];
  visit(document, {
    Scalar(position, node, ancestors) {
      if (position === 'key') return;
      const keys = ancestors.filter(isPair).map(({ key }) => String(key));
      if (node.type === 'PLAIN' && isClaimConstant(keys) && isJsonLiteral(String(node.value))) {
        node.value = JSON.parse(String(node.value));
        return;
      }
      node.value = textOf(node)?.replace(BRACKETED, (_, escaped: string, name: string) => {
        if (escaped) return `\${${name}}`;
        if (!variables[name]) {
          problems.push(
            `${label}, line ${lineAt(node.range?.[0])}: \${${name}} is not set. Set it in the environment or in .env.`,
          );
        }
        return variables[name] ?? '';
      });
    },
  });
  if (problems.length > 0) throw new StartError(problems);

  try {
    return { value: withoutEmpty(document.toJS()) ?? {}, lineOf: (path) => lineAt(offsetOf(document, path)) };
  } catch (error) {
    throw new StartError(`${label}: this is not valid YAML: ${causeOf(error)}.`);
  }
}

/** One value as the file would write it, but with nothing expanded, and with its nulls. */
export function readYamlValue(text: string, label: string): unknown {
  const document = parseDocument(text, { schema: 'failsafe', prettyErrors: false });
  const [mistake] = document.errors;
  if (mistake) throw new StartError(`${label}: this is not valid YAML: ${mistake.message}.`);
  visit(document, {
    Scalar(position, node) {
      if (position === 'key') return;
      const isLiteral = node.type === 'PLAIN' && isJsonLiteral(String(node.value));
      node.value = isLiteral ? JSON.parse(String(node.value)) : (textOf(node) ?? null);
    },
  });
  try {
    return document.toJS();
  } catch (error) {
    throw new StartError(`${label}: this is not valid YAML: ${causeOf(error)}.`);
  }
}

/** A number is one only if it would be written the same way again, so 0123 stays text. */
function isJsonLiteral(text: string): boolean {
  return text === 'true' || text === 'false' || (/^-?\d/.test(text) && JSON.stringify(Number(text)) === text);
}

function textOf(node: Scalar): string | undefined {
  const text = typeof node.value === 'string' ? node.value : '';
  if (node.type !== 'PLAIN' || !/^(|~|null)$/i.test(text)) return text;
  // To YAML, an unquoted colour is a comment.
  return /^([\da-f]{6}|[\da-f]{3})(?=\s*$|\s+#)/i.exec(node.comment ?? '')?.[0].replace(/^/, '#');
}

function withoutEmpty(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutEmpty).filter((item) => item !== undefined);
  if (typeof value !== 'object' || value === null) return value ?? undefined;
  const entries = Object.entries(value).map(([key, item]) => [key, withoutEmpty(item)]);
  return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
}

function offsetOf(document: Document, path: PropertyKey[]): number | undefined {
  let node: unknown = document.contents;
  let offset: number | undefined;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    if (!isCollection(node)) break;
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const marker = pair?.key ?? node;
    if (isNode(marker)) offset = marker.range?.[0];
  }
  return offset;
}
