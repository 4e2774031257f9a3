import { stringify } from 'yaml';
import type { SectionName } from './live-settings.ts';
import { mapValues, nodeOf, valueAt, withJsonTypes, type Path } from './settings-tree.ts';

export interface ExportedSettings {
  /** A settings file. */
  yaml: string;
  /** The variables that it names in place of its secrets. */
  variables: string[];
}

export function exportSettings(sections: [SectionName, unknown][]): ExportedSettings {
  const variables: string[] = [];
  const written = sections.map(([section, text]) => {
    const whole = mapValues(
      nodeOf(section),
      withJsonTypes(nodeOf(section), text),
      (value, { secret }, path) => {
        if (!secret) return escaped(value);
        const name = variableFor(section, text, path);
        variables.push(variables.includes(name) ? `${name}_${variables.length}` : name);
        return `\${${variables.at(-1)}}`;
      },
    );
    return [section, whole] as const;
  });
  const heading = [
    sections.length > 0
      ? 'The settings that are stored in the database.'
      : 'No settings are stored in the database.',
    ...(variables.length > 0 ? ['Their secrets are left out. Set these in the environment or in .env:'] : []),
    ...variables.map((name) => `  ${name}`),
  ];
  const body = sections.length > 0 ? stringify(Object.fromEntries(written), { lineWidth: 0 }) : '';
  return { yaml: heading.map((line) => `# ${line}\n`).join('') + body, variables };
}

/** Such as UPSTREAMS_GOOGLE_CLIENT_SECRET. An entry of a list goes by its id, if it has one. */
function variableFor(section: SectionName, text: unknown, path: Path): string {
  const steps = path.map((step, depth) =>
    typeof step === 'number' ? (valueAt(text, [...path.slice(0, depth + 1), 'id']) ?? step) : step,
  );
  return [section, ...steps].map(String).join('_').replace(/\W/g, '_').toUpperCase();
}

/** The file would expand `${NAME}`, which in a stored value is only text. */
function escaped(value: unknown): unknown {
  return JSON.parse(JSON.stringify(value), (_, part: unknown) =>
    typeof part === 'string' ? part.replace(/\$\{[A-Za-z_]\w*\}/g, '$$$&') : part,
  );
}
