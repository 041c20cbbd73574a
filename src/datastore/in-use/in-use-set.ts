/** Gives up one hold. Calling it again does nothing. */
export type Release = () => void;

type Holds = Map<string, { count: number }>;

const MOST_RECENT = 64;

/** The records that this process holds, through `DataRecord`s or through work under way. */
export class InUseSet {
  onChange = () => {};
  readonly #byRecords: Holds = new Map();
  readonly #byWork: Holds = new Map();
  readonly #dropped = new FinalizationRegistry<Release>((release) => release());
  /** Owners that are not watched yet. Most are released within their turn, and watching one is dear to the collector. */
  readonly #recent = new Map<Release, object>();
  #watching: NodeJS.Immediate | undefined;

  /** Holds the record until it is released or `owner` is garbage collected. */
  holdWeakly(id: string, owner: object): Release {
    const release = this.#hold(this.#byRecords, id);
    if (this.#recent.set(release, owner).size > MOST_RECENT) this.#watchRecent();
    else this.#watching ??= setImmediate(this.#watchRecent);
    return () => {
      this.#recent.delete(release);
      release();
    };
  }

  /** Holds the record for an upload, a touch or a read. */
  hold(id: string): Release {
    return this.#hold(this.#byWork, id);
  }

  async during<T>(id: string, work: () => Promise<T>): Promise<T> {
    const release = this.hold(id);
    try {
      return await work();
    } finally {
      release();
    }
  }

  hasRecord(id: string): boolean {
    return this.#byRecords.has(id);
  }

  has(id: string): boolean {
    return this.#byRecords.has(id) || this.#byWork.has(id);
  }

  *identifiers(): Generator<string> {
    yield* this.#byRecords.keys();
    for (const id of this.#byWork.keys()) if (!this.#byRecords.has(id)) yield id;
  }

  clearRecords(): void {
    this.#byRecords.clear();
    this.onChange();
  }

  readonly #watchRecent = (): void => {
    for (const [release, owner] of this.#recent) this.#dropped.register(owner, release);
    this.#recent.clear();
    clearImmediate(this.#watching);
    this.#watching = undefined;
  };

  #hold(holds: Holds, id: string): Release {
    const entry = holds.get(id) ?? { count: 0 };
    if (entry.count++ === 0) {
      holds.set(id, entry);
      this.onChange();
    }
    let held = true;
    return () => {
      if (held && --entry.count === 0 && holds.get(id) === entry) {
        holds.delete(id);
        this.onChange();
      }
      held = false;
    };
  }
}
