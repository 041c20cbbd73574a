import type { Entry, Reader, Transaction } from '../log/types.js';
import type { Name } from '../model/name.js';
import { NAME_INDEX } from './keys.js';

/** Numbered by their place here, in every repository. Part of the stored format: never reorder it. */
const WELL_KNOWN = [
  'nt:unstructured',
  'nt:folder',
  'nt:file',
  'nt:resource',
  'mix:referenceable',
  'mix:lockable',
  'mix:versionable',
  'jcr:content',
  'jcr:data',
  'jcr:created',
  'jcr:createdBy',
  'jcr:lastModified',
  'jcr:lastModifiedBy',
  'jcr:mimeType',
];
const FIRST_FREE = 32;
/** Names past these bounds are written out in each bundle, so that the index stays small whatever users store. */
const END = 2048;
const LONGEST_NAME = 64;

/**
 * Numbers for the names of types and properties. A number is given out in a commit, so writers cannot clash, and is
 * used only once that commit is known to be stored, so a failed commit leaves no bundle that cannot be read.
 */
export class NameIndex {
  readonly #names = new Map<number, Name>(WELL_KNOWN.entries());
  readonly #numbers = new Map<Name, number>(WELL_KNOWN.map((name, number) => [name, number]));

  nameOf(number: number): Name | undefined {
    return this.#names.get(number);
  }

  numberOf(name: Name): number | undefined {
    return this.#numbers.get(name);
  }

  /** Takes note of a committed entry. */
  learn([key, value]: Entry): void {
    const number = numberIn(key);
    const name = Buffer.from(value).toString();
    this.#names.set(number, name);
    this.#numbers.set(name, number);
  }

  async load(committed: Reader): Promise<void> {
    for (const entry of await committed.getGroup(NAME_INDEX)) this.learn(entry);
  }

  /** The entries that give numbers to those of `names` that have none in `transaction`. */
  async allocate(names: Iterable<Name>, transaction: Transaction): Promise<Entry[]> {
    const wanted = new Set([...names].filter((name) => name.length <= LONGEST_NAME));
    if (wanted.size === 0 || this.#names.has(END - 1)) return [];
    const taken = await transaction.getGroup(NAME_INDEX);
    for (const [, value] of taken) wanted.delete(Buffer.from(value).toString());
    // After a jump of the head, these may be news. Those of earlier saves in the batch are not committed yet.
    if (!transaction.isOverridden(NAME_INDEX)) for (const entry of taken) this.learn(entry);
    const last = taken.at(-1);
    const next = last ? numberIn(last[0]) + 1 : FIRST_FREE;
    return [...wanted]
      .slice(0, END - next)
      .map((name, offset) => [NAME_INDEX + (next + offset).toString(16).padStart(3, '0'), Buffer.from(name)]);
  }
}

function numberIn(key: string): number {
  return parseInt(key.slice(NAME_INDEX.length), 16);
}
