import type { ObjectStore } from '../../storage/object-store.js';
import { listRecords } from '../backend/listings.js';
import type { Background } from '../background.js';
import { keyOf } from '../identifier.js';

/** For a larger record, a look-up costs little beside the upload that it may save. */
const LARGEST_RECORD = 256 * 1024;
/** What another process adds may go unnoticed for this long. */
const LIFE = 30_000;
const FIRST_AFTER_MISSES = 64;
/** Listing this many keys costs about the CPU of one look-up, and less money. */
const KEYS_PER_MISS = 20;
const PAGE_SIZE = 500;
const FINGERPRINT_DIGITS = 7;
const FINGERPRINTS = 16 ** FINGERPRINT_DIGITS;

interface Round {
  readonly began: number;
  /** Fingerprints of the records that were listed, or written since the listing began. */
  readonly present: Set<number>;
  misses: number;
  listed: number;
  /** The listing has covered the fingerprints below this. */
  covered: number;
  last?: string;
  state: 'unlisted' | 'listing' | 'paused' | 'ended';
}

/**
 * Spares a bulk load of small records its look-ups, once they have cost more than listing the store would. It only ever
 * says that a record is absent, and is harmless when wrong: the same bytes are sent again.
 */
export class Survey {
  readonly #store: ObjectStore;
  readonly #background: Background;
  #round = newRound();

  constructor(store: ObjectStore, background: Background) {
    this.#store = store;
    this.#background = background;
  }

  lacks(id: string, length: number): boolean {
    const { covered, present } = this.#current();
    const fingerprint = fingerprintOf(id);
    return length <= LARGEST_RECORD && fingerprint < covered && !present.has(fingerprint);
  }

  /** A look-up found nothing. */
  noteMiss(length: number): void {
    if (length > LARGEST_RECORD) return;
    const round = this.#current();
    round.misses++;
    if (round.state === 'listing' || round.state === 'ended' || !pays(round)) return;
    this.#background.run(this.#list(round));
  }

  noteStored(id: string): void {
    const round = this.#current();
    if (round.state !== 'unlisted') round.present.add(fingerprintOf(id));
  }

  #current(): Round {
    if (performance.now() - this.#round.began > LIFE) this.#round = newRound();
    return this.#round;
  }

  /** After a failure the state stays as it is, so the round makes no further try. */
  async #list(round: Round): Promise<void> {
    round.state = 'listing';
    const options = { after: round.last && keyOf(round.last), pageSize: PAGE_SIZE, signal: this.#background.signal };
    for await (const records of listRecords(this.#store, '', options)) {
      for (const { id } of records) {
        round.last = id;
        round.covered = fingerprintOf(id);
        round.present.add(round.covered);
      }
      round.listed += records.length;
      if (round !== this.#current() || !pays(round)) {
        round.state = 'paused';
        return;
      }
    }
    [round.covered, round.state] = [FINGERPRINTS, 'ended'];
  }
}

function newRound(): Round {
  return { began: performance.now(), present: new Set(), misses: 0, listed: 0, covered: 0, state: 'unlisted' };
}

/** Identifiers are spread evenly, so the part that has been listed tells the size of the whole. */
function pays({ misses, listed, covered }: Round): boolean {
  const size = listed < PAGE_SIZE ? 0 : (listed * FINGERPRINTS) / (covered + 1);
  return misses >= FIRST_AFTER_MISSES && size <= misses * KEYS_PER_MISS;
}

function fingerprintOf(id: string): number {
  return Number.parseInt(id.slice(0, FINGERPRINT_DIGITS), 16);
}
