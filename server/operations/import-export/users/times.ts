export const dateOrders = ['dmy', 'mdy'] as const;

/** Whether 01/02/2024 has the day or the month first. */
export type DateOrder = (typeof dateOrders)[number];

const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const CLOCK =
  /^(?:(?:T| |, | at )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: ?([ap])\.?m\.?)? ?(?:Z|UTC|GMT)?(?:([+-]\d\d):?(\d\d)?)?(?: UTC| \([^)]*\))?)?$/i;
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)(?!\d)|^(\d{4})(\d\d)(\d\d)(?!\d)/;
const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)/;
const NAME_FIRST = /^([a-z]{3,9})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})/i;
const NAME_SECOND = /^(\d\d?)(?:st|nd|rd|th|\.)?[ -]([a-z]{3,9})\.?,?[ -](\d{4}|\d\d)(?!\d)/i;
const DAY = 86_400_000;
/** A spreadsheet counts days from 30 December 1899. */
const SERIAL_OF_1970 = 25_569;

/**
 * A date with or without a time, in UTC unless it says otherwise; seconds or milliseconds since 1970; or a
 * spreadsheet's number for a day. Without `order`, 01/02/2024 is never guessed at.
 */
export function readTime(written: string, order?: DateOrder): number | undefined {
  const number = plainNumber(written);
  if (/^(\d{9,10}(\.\d+)?|\d{12,13})$/.test(number))
    return Math.round(Number(number) * (/^\d{12}/.test(number) ? 1 : 1000));
  if (/^[3-6]\d{4}([.,]\d+)?$/.test(written))
    return Math.round(((Number(written.replace(',', '.')) - SERIAL_OF_1970) * DAY) / 1000) * 1000;

  const text = written.replace(/\s+/g, ' ').replace(WEEKDAY, '');
  const [date = '', year = 0, month = 0, day = 0] = dateIn(text, order) ?? [];
  const [midnight, clock] = [new Date(Date.UTC(year, month - 1, day)), clockIn(text.slice(date.length))];
  // Date.UTC would take 30 February for a day in March.
  if (year < 1970 || midnight.getUTCMonth() !== month - 1 || midnight.getUTCDate() !== day) return undefined;
  const time = midnight.getTime() + clock;
  return time >= 0 ? Math.min(time, Date.UTC(9999, 0)) : undefined;
}

/** The order that a date shows by itself, as 31/01/2024 does. */
export function orderShownBy(text: string): DateOrder | undefined {
  const [, first, , second] = (YEAR_LAST.exec(text) ?? []).map(Number);
  if (!first || !second || first > 12 === second > 12) return undefined;
  const order = first > 12 ? 'dmy' : 'mdy';
  return readTime(text, order) === undefined ? undefined : order;
}

/** A spreadsheet groups a long number's digits, or gives it an exponent. One that has lost digits by that is not read. */
function plainNumber(text: string): string {
  if (/^\d{1,3}([,.\s']\d{3}){2,}$/.test(text)) return text.replace(/\D/g, '');
  return /^\d[.,]\d{9,}E\+\d+$/i.test(text) ? String(Number(text.replace(',', '.'))) : text;
}

function dateIn(text: string, given?: DateOrder): [string, number, number, number] | undefined {
  let found = YEAR_FIRST.exec(text);
  if (found)
    return [
      found[0],
      Number(found[1] ?? found[5]),
      Number(found[3] ?? found[6]),
      Number(found[4] ?? found[7]),
    ];
  if ((found = NAME_FIRST.exec(text)))
    return [found[0], Number(found[3]), monthOf(found[1]), Number(found[2])];
  if ((found = NAME_SECOND.exec(text)))
    return [found[0], yearOf(found[3]), monthOf(found[2]), Number(found[1])];
  if (!(found = YEAR_LAST.exec(text))) return undefined;

  const [first, second, year] = [Number(found[1]), Number(found[3]), yearOf(found[4])];
  // Wherever dates have dots, the day comes first.
  const usual = found[2] === '.' ? 'dmy' : undefined;
  const order = first > 12 || first === second ? 'dmy' : second > 12 ? 'mdy' : (given ?? usual);
  return order && (order === 'dmy' ? [found[0], year, second, first] : [found[0], year, first, second]);
}

/** Milliseconds after the day's midnight in UTC, or NaN. */
function clockIn(text: string): number {
  const [
    found,
    hours = '0',
    minutes = '0',
    seconds = '0',
    fraction = '',
    half,
    zone = '+00',
    zoneMinutes = '00',
  ] = CLOCK.exec(text) ?? [];
  if (found === undefined || (half && Number(hours) > 12)) return NaN;
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : hours;
  const clock = [hour, minutes, seconds].map((part) => String(part).padStart(2, '0')).join(':');
  return Date.parse(`1970-01-01T${clock}.${fraction.padEnd(3, '0').slice(0, 3)}${zone}:${zoneMinutes}`);
}

function monthOf(name = ''): number {
  return MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
}

function yearOf(digits = ''): number {
  const year = Number(digits);
  return digits.length > 2 ? year : year + (year < 70 ? 2000 : 1900);
}
