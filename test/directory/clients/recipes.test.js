import { readdirSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';

test('each recipe shows its files as they are', () => {
  const folders = [...readdirSync('examples/clients').map((name) => `clients/${name}`), 'mcp'];
  for (const folder of folders) {
    const page = `clients/${basename(folder)}.md`;
    expect(readFileSync('docs/clients.md', 'utf8')).toContain(`(${page})`);
    for (const file of readdirSync(`examples/${folder}`)) {
      const path = `examples/${folder}/${file}`;
      const afterLink = readFileSync(`docs/${page}`, 'utf8').split(`(../../${path}):\n\n`)[1] ?? '';
      expect([path, /^```\w+\n(.*?)^```$/ms.exec(afterLink)?.[1]]).toEqual([
        path,
        readFileSync(path, 'utf8'),
      ]);
    }
  }
});
