import { setImmediate } from 'node:timers/promises';
import { StorageError } from '../../src/errors.js';
import { FaultyStore } from '../support/faulty-store.js';

export interface Connection {
  store: FaultyStore;
  /** Its requests and replies wait until this step. */
  stalledUntil: number;
  /** It gets no more replies, though what it has sent may still arrive. */
  dead: boolean;
}

const outage = () => new StorageError('Injected outage', { reason: 'unavailable' });

/** Holds every request and every reply, and lets a seeded choice say which goes next and what goes wrong. */
export class Scheduler {
  step = 0;
  faults = true;
  readonly #random: (bound: number) => number;
  #events: { connection: Connection; notBefore: number; run(): unknown }[] = [];

  constructor(random: (bound: number) => number) {
    this.#random = random;
  }

  get pending(): number {
    return this.#events.length;
  }

  connect(inner): Connection {
    const connection = { store: new FaultyStore(inner, { remote: true }), stalledUntil: 0, dead: false };
    const later = (run, delay = 0) => this.#events.push({ connection, notBefore: this.step + delay, run });
    const hook = ({ method, key }, proceed) =>
      new Promise((resolve, reject) => {
        const reply = (settle) => later(() => connection.dead || settle());
        const fail = () => reply(() => reject(outage()));
        const fault = this.faults ? this.#random(method === 'create' ? 25 : 100) : -1;
        // Stalls do most harm just round the writes that the protocol rests on.
        const delay = this.faults && method === 'create' && this.#random(12) === 0 ? this.#random(500) : 0;
        if (fault === 0) fail();
        else if (fault === 1) later(() => proceed().then(fail));
        else if (fault === 2) {
          fail();
          later(proceed, this.#random(200));
        } else if (fault === 3 && method === 'create' && key.startsWith('log/')) {
          // The store's own retry is told that the key exists.
          later(() => proceed().then(() => reply(() => resolve(false))));
        } else later(() => proceed().then((result) => reply(() => resolve(result))), delay);
      });
    connection.store.intercept(({ key }) => !key.startsWith('probe/'), hook);
    return connection;
  }

  /** Lets a few events happen, and the processes react. */
  async advance(): Promise<void> {
    this.step++;
    for (let i = 0; i < 3; i++) {
      const isReady = ({ connection, notBefore }) => this.step >= Math.max(notBefore, connection.stalledUntil);
      const ready = this.faults ? this.#events.filter(isReady) : this.#events;
      const event = ready[this.#random(ready.length)];
      if (!event) break;
      this.#events = this.#events.filter((other) => other !== event);
      await event.run();
    }
    await setImmediate();
  }
}
