import { InvalidArgumentError, type Command } from 'commander';
import { LARGEST_PAGE, PAGE_SIZE, type List } from '../admin/lists.ts';
import { printTable, type Output } from './operate.ts';

export function withPaging(command: Command): Command {
  return command
    .option('--limit <count>', `how many, up to ${LARGEST_PAGE} (default: ${PAGE_SIZE})`, pageSize)
    .option('--cursor <cursor>', 'continue from the previous page');
}

export function printList<T>(
  { json }: Output,
  list: List<T>,
  { empty, heading, row }: { empty: string; heading: string[]; row: (item: T) => string[] },
): void {
  if (json) return console.log(JSON.stringify(list));
  if (list.items.length === 0) return console.log(empty);
  printTable(heading, list.items.map(row));
  if (list.nextCursor) console.log(`\nThere are more. Add: --cursor ${list.nextCursor}`);
}

function pageSize(typed: string): number {
  if (!/^[1-9]\d*$/.test(typed) || Number(typed) > LARGEST_PAGE)
    throw new InvalidArgumentError(`Give a number from 1 to ${LARGEST_PAGE}.`);
  return Number(typed);
}
