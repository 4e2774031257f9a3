type Rgb = [number, number, number];

const WHITE: Rgb = [255, 255, 255];
const BLACK: Rgb = [0, 0, 0];

/** The darkest light surface and the lightest dark one in the style sheet. */
const LIGHT_SURFACE = parse('#f2f3f7');
const DARK_SURFACE = parse('#20242e');

/** WCAG 2.2 AA, for text. */
const READABLE = 4.5;

export interface Palette {
  accent: string;
  /** Text on the accent. */
  onAccent: string;
  /** The accent as text, on light and on dark pages. */
  lightLink: string;
  darkLink: string;
}

export function paletteFrom(color: string): Palette {
  const accent = parse(color);
  return {
    accent: hex(accent),
    onAccent: hex(contrast(accent, WHITE) >= READABLE ? WHITE : BLACK),
    lightLink: hex(readableOn(LIGHT_SURFACE, accent, BLACK)),
    darkLink: hex(readableOn(DARK_SURFACE, mix(accent, WHITE, 0.35), WHITE)),
  };
}

function readableOn(surface: Rgb, color: Rgb, toward: Rgb): Rgb {
  for (let share = 0; share < 1; share += 0.05) {
    const shade = mix(color, toward, share);
    if (contrast(shade, surface) >= READABLE) return shade;
  }
  return toward;
}

function mix(from: Rgb, to: Rgb, share: number): Rgb {
  return from.map((value, index) => Math.round(value + ((to[index] ?? 0) - value) * share)) as Rgb;
}

function contrast(a: Rgb, b: Rgb): number {
  const [one, other] = [luminance(a) + 0.05, luminance(b) + 0.05];
  return Math.max(one, other) / Math.min(one, other);
}

function luminance(color: Rgb): number {
  const linear = (value: number): number =>
    value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4;
  const [red, green, blue] = color.map((value) => linear(value / 255)) as Rgb;
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

function parse(color: string): Rgb {
  const digits = color.length === 4 ? color.replace(/\w/g, '$&$&') : color;
  return [...Buffer.from(digits.slice(1), 'hex')] as Rgb;
}

function hex(color: Rgb): string {
  return `#${Buffer.from(color).toString('hex')}`;
}
