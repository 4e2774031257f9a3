import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ejs, { type TemplateFunction } from 'ejs';

/** EJS templates by path, such as `pages/sign-in`. Each has its values as `it`, and `it.part(path, values)`. */
export class Templates {
  readonly #compiled = new Map<string, TemplateFunction>();

  constructor(private readonly folders: string[]) {}

  /** `shared` reaches every part too. */
  render(name: string, values: object, shared: object = {}): string {
    const part = (partName: string, partValues: object = {}): string =>
      this.render(partName, partValues, shared);
    return this.#template(name)({ ...shared, ...values, part });
  }

  #template(name: string): TemplateFunction {
    let template = this.#compiled.get(name);
    if (!template) {
      const filename = this.folders
        .map((folder) => join(folder, `${name}.ejs`))
        .find((file) => existsSync(file));
      if (!filename) throw new Error(`There is no template ${name}`);
      template = ejs.compile(readFileSync(filename, 'utf8'), {
        filename,
        strict: true,
        localsName: 'it',
        async: false,
      });
      this.#compiled.set(name, template);
    }
    return template;
  }
}
