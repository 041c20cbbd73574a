import { andThen, type Maybe } from '../../async/maybe.js';
import { parseNodeId } from '../../model/identifier.js';
import { SYSTEM_ID, type Bundle } from '../../persistence/bundle.js';
import { lineageOf, type Lineage } from '../../persistence/lineage.js';
import type { Tree } from '../../persistence/tree.js';
import { privilegeBits } from './evaluation.js';
import { Bit } from './privileges.js';
import type { Subject } from './subject.js';

/** A Subject is replaced whenever permissions may have changed, so a note that names it cannot go stale. */
interface Noted extends Bundle {
  readableBy?: Subject;
}

/** Counted from the root's end of a lineage: root, jcr:system, jcr:versionStorage, history, version, frozen node. */
const HISTORY = -4;
const FROZEN_ROOT = -6;

export function isInSystem(lineage: Lineage): boolean {
  return lineage[lineage.length - 2]?.id === SYSTEM_ID;
}

/** Whether the subject may read a saved node. */
export function canRead(saved: Tree, subject: Subject, bundle: Noted): Maybe<boolean> {
  if (bundle.readableBy === subject) return true;
  return andThen(lineageOf(saved, bundle.id), (lineage) => {
    if (!lineage) return false;
    if (isInSystem(lineage)) return canReadHistory(saved, subject, lineage);
    const readable = (privilegeBits(subject, lineage) & Bit.read) !== 0;
    if (readable) bundle.readableBy = subject;
    return readable;
  });
}

/**
 * A history is as readable as its node. The copy of a descendant must also be readable by the lists that were copied
 * with it, and so must the original, if that still exists.
 */
async function canReadHistory(saved: Tree, subject: Subject, lineage: Lineage): Promise<boolean> {
  const history = lineage.at(HISTORY);
  const live = history && (await lineageOf(saved, history.name));
  if (!live) return false;
  const copies = lineage.slice(0, FROZEN_ROOT);
  const lineages = [live, [...copies, ...live]];
  for (const copy of copies) {
    const originalId = parseNodeId(
      (copy.properties.get(':original') ?? copy.properties.get('jcr:frozenUuid'))?.values[0],
    );
    const original = originalId === undefined ? undefined : await lineageOf(saved, originalId);
    if (original) lineages.push(original);
  }
  return lineages.every((each) => privilegeBits(subject, each) & Bit.read);
}
