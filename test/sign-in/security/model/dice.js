import * as fc from 'fast-check';

/** Every choice of a run is drawn from fast-check at the moment that it is made, so it can depend on the state. */
export class Dice {
  constructor(generate) {
    this.fraction = () => generate(fc.nat, 9999) / 10_000;
  }

  chance(probability) {
    return this.fraction() < probability;
  }

  /** Undefined if nothing has any weight. */
  pick(options, weightOf = () => 1) {
    const weights = options.map((option) => Number(weightOf(option) || 0));
    let left = this.fraction() * weights.reduce((sum, weight) => sum + weight, 0);
    return options.find((_, index) => (left -= weights[index]) < 0);
  }

  /** Takes `{value: weight}`. */
  oneOf(weights) {
    return this.pick(Object.keys(weights), (value) => weights[value]);
  }
}
