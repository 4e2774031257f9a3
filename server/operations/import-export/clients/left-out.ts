/** What one client's import leaves behind. */
export class LeftOut {
  /** Each source field once, by its name. */
  readonly fields = new Set<string>();
  /** Whatever the operator must act on, or could be surprised by. */
  readonly notes: string[] = [];

  add(field: string, note?: string): void {
    this.fields.add(field);
    if (note) this.notes.push(note);
  }

  /** Keycloak writes every switch that is off and every list that is empty. Nothing is lost with those. */
  addUnused(values: Record<string, unknown>, used: Iterable<string>, prefix = ''): void {
    const known = new Set(used);
    for (const [name, value] of Object.entries(values)) {
      const unset = /^(false|null|0|-1|\[\]|\{\}|"(false|0|-1)?")$/.test(JSON.stringify(value));
      if (!known.has(name) && !unset) this.add(prefix + name);
    }
  }
}
