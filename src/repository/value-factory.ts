import type { BinarySource } from '../datastore/source.js';
import { parsePropertyType, type PropertyType } from '../model/property-type.js';
import type { Binary } from './binary.js';
import type { SessionCore } from './session-core.js';
import { readPlain, type PlainValue } from './value-input.js';
import { Value } from './value.js';

export class ValueFactory {
  readonly #core: SessionCore;

  /** @internal */
  constructor(core: SessionCore) {
    this.#core = core;
  }

  /** Resolves once the bytes are safe on local disk. Their upload starts now, and a save waits for it. */
  async createBinary(source: BinarySource): Promise<Binary> {
    this.#core.checkLive();
    return this.#core.createBinary(source);
  }

  createValue(value: PlainValue, type?: PropertyType): Value {
    const read = readPlain(this.#core, value, type === undefined ? undefined : parsePropertyType(type));
    return new Value(this.#core, read.type, read.value);
  }
}
