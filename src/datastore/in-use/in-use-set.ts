/** Gives up one hold. Calling it again does nothing. */
export type Release = () => void;

type Holds = Map<string, { count: number }>;

/** The records that this process holds, through `DataRecord`s or through work under way. */
export class InUseSet {
  onChange = () => {};
  readonly #byRecords: Holds = new Map();
  readonly #byWork: Holds = new Map();
  readonly #dropped = new FinalizationRegistry<Release>((release) => release());

  /** Holds the record until it is released or `owner` is garbage collected. */
  holdWeakly(id: string, owner: object): Release {
    const release = this.#hold(this.#byRecords, id);
    this.#dropped.register(owner, release);
    return release;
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
