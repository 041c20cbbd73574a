import { InvalidArgumentError } from '../../errors.js';
import { quote } from '../../model/quote.js';

/** What an import does when a node in the XML has the identifier of a node in the repository (JCR 2.0 §11.8). */
export const ImportUUIDBehavior = Object.freeze({
  /** Every imported node gets a new identifier, and references among them follow. */
  IMPORT_UUID_CREATE_NEW: 'create-new',
  /** The existing node is removed, and the imported one goes where the XML puts it. */
  IMPORT_UUID_COLLISION_REMOVE_EXISTING: 'remove-existing',
  /** The imported node takes the place of the existing one. */
  IMPORT_UUID_COLLISION_REPLACE_EXISTING: 'replace-existing',
  /** The import fails with ItemExistsError. */
  IMPORT_UUID_COLLISION_THROW: 'throw',
} as const);

export type ImportUUIDBehavior = (typeof ImportUUIDBehavior)[keyof typeof ImportUUIDBehavior];

const BEHAVIORS = Object.values(ImportUUIDBehavior);

/** The default is the one that can destroy nothing and changes no identifier. */
export function parseUuidBehavior(value: unknown = 'throw'): ImportUUIDBehavior {
  const behavior = BEHAVIORS.find((it) => it === value);
  if (behavior) return behavior;
  throw new InvalidArgumentError(`${quote(value)} is not a UUID behaviour; use one of ${BEHAVIORS.join(', ')}`);
}
