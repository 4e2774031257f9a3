// Writes docs/reference/settings.md from the schemas that check the settings.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format } from 'prettier';
import { environmentSchema } from '../dist/server/config/environment.js';
import { outline } from '../dist/server/config/outline.js';
import { settingsSchema } from '../dist/server/config/settings-schema.js';

const code = (text) => `\`${text}\``;

function table(entries, prefix = '') {
  const rows = entries.map(({ name, kind, required, default: fallback, description = '' }) => {
    const shown = Array.isArray(fallback)
      ? `[${fallback.join(', ')}]`
      : typeof fallback === 'string'
        ? fallback
        : '';
    return `| ${code(name.slice(prefix.length))} | ${kind} | ${required ? 'required' : shown && code(shown)} | ${description} |`;
  });
  return ['| Name | Type | Default | Description |', '| --- | --- | --- | --- |', ...rows].join('\n');
}

export function settingsReference() {
  const groups = Map.groupBy(outline(settingsSchema), ({ name }) => /^[^.]+\./.exec(name)?.[0] ?? '');
  const sections = [...groups].map(
    ([prefix, entries]) =>
      `### ${prefix ? code(prefix.slice(0, -1)) : 'Top level'}\n\n${table(entries, prefix)}`,
  );
  const page = `<!-- Generated from server/config/ by \`npm run docs:settings\`. -->

# Settings

You configure Gatehouse in two places. [Environment variables](#environment-variables) say where it runs and what it connects to. The file [\`gatehouse.yaml\`](#gatehouseyaml) holds everything else. To start with a commented example of each, run \`gatehouse init\`.

In [local mode](../concepts/local-mode.md), every setting is optional. In [production](../guides/production.md), you must set \`GATEHOUSE_ISSUER\`, \`GATEHOUSE_SECRET\` and \`SMTP_URL\`.

You can also [change most settings while Gatehouse runs](../guides/settings.md), in the console, the command line or the admin API. A top-level key that the file has is read-only there.

Restart Gatehouse after you change the file or a variable. If a key is unknown or a value is invalid, Gatehouse does not start, and tells you where the problem is and how to fix it.

## Environment variables

Gatehouse also reads [a \`.env\` file](env-file.md) in the working directory. If a variable is set in both places, the real environment is used.

To read a value from a file, such as a Docker or Kubernetes secret, add \`_FILE\` to the variable's name: \`GATEHOUSE_SECRET_FILE=/run/secrets/gatehouse\`. Set one form or the other, but not both.

${table(outline(environmentSchema))}

## gatehouse.yaml

\`\`\`yaml
name: Acme
tokens:
  access: 10m
limits:
  register_per_ip: 20/1h
clients:
  - client_id: shop
    client_secret: \${SHOP_SECRET}
    redirect_uris: [https://shop.example.com/callback]
\`\`\`

- \`\${NAME}\` is replaced by the environment variable \`NAME\`. To write that text literally, use \`$\${NAME}\`.
- A **duration** is a whole number followed by \`s\`, \`m\`, \`h\` or \`d\`, such as \`10m\`.
- A **rate** is a count and a duration, such as \`20/1h\`, or \`off\`.
- A **path** is relative to the settings file.
- The file must be UTF-8 or UTF-16, and at most 1 MiB.

Each heading below is a top-level key. A heading that ends in \`[]\` is a list, and its table describes one entry. A dot in a name means nesting. A setting that is marked "required" is needed only if you use the section or entry that it belongs to.

${sections.join('\n\n')}
`;
  return format(page, { parser: 'markdown' });
}

if (process.argv[1] === fileURLToPath(import.meta.url))
  writeFileSync('docs/reference/settings.md', await settingsReference());
