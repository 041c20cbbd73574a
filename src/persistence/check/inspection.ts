import { TimeSlice } from '../../async/time-slice.js';
import type { Entry } from '../../log/types.js';
import type { NodeId } from '../../model/identifier.js';
import type { Bundle } from '../bundle.js';
import { indexEntriesOf } from '../index-entries.js';
import * as keys from '../keys.js';
import type { StoredTree } from '../stored-tree.js';
import { Ancestry } from './ancestry.js';
import { INDEXES, judgeImplied, judgeStored, ownerOf, readNode, twinOf, unlessDamaged } from './entries.js';
import type { Finding } from './finding.js';
import { Fingerprint } from './fingerprint.js';

export interface InspectionHooks {
  /** Called once for each node that is checked; `bundle` is null if it cannot be read. */
  visit(id: NodeId, bundle: Bundle | null): Promise<void> | undefined;
  report(finding: Finding): Promise<void>;
  /** Throws if the inspection is to end. */
  proceed(): void;
}

/** Finds what is wrong with the structure of one revision. It writes nothing. */
export class Inspection {
  readonly #tree: StoredTree;
  readonly #hooks: InspectionHooks;
  readonly #ancestry: Ancestry;
  readonly #slice = new TimeSlice();

  constructor(tree: StoredTree, hooks: InspectionHooks) {
    this.#tree = tree;
    this.#hooks = hooks;
    this.#ancestry = new Ancestry(tree);
  }

  /** Reads every key in order. Single entries are looked up only where the sums of a Fingerprint disagree. */
  async all(): Promise<void> {
    const fingerprint = new Fingerprint();
    await this.#eachBundle(async (id, bundle) => {
      await this.#checkNode(id, bundle);
      if (bundle) for (const [key, value] of indexEntriesOf(bundle)) fingerprint.add(key, value, 1);
    });
    for await (const page of this.#pages(...INDEXES.keys())) {
      for (const [key, value] of page) fingerprint.add(key, value, -1);
    }
    if (fingerprint.isBalanced) return;
    for await (const page of this.#pages(...INDEXES.keys())) {
      for (const entry of page) if (fingerprint.isSuspect(entry[0])) await this.#checkStored(entry);
    }
    await this.#eachBundle(async (_, bundle) => {
      if (bundle) await this.#checkImplied(bundle, (key) => fingerprint.isSuspect(key));
    });
  }

  /** The nodes must exist. */
  async chosen(ids: ReadonlySet<NodeId>, recursive: boolean): Promise<void> {
    for (const start of ids) {
      const open = [this.#checkWithEntries(start)];
      for (let level = open.at(-1); level; level = open.at(-1)) {
        const child = await level.next();
        if (child.done) open.pop();
        // Going down, a cycle leads back to where it was entered.
        else if (recursive && !ids.has(child.value)) open.push(this.#checkWithEntries(child.value));
      }
    }
  }

  /** Checks a node and the entries that are filed under it, and yields the children that either list leads to. */
  async *#checkWithEntries(id: NodeId): AsyncGenerator<NodeId> {
    this.#hooks.proceed();
    await this.#slice.pause();
    const bundle = await readNode(this.#tree, id);
    if (bundle === undefined) return;
    await this.#checkNode(id, bundle);
    if (bundle) await this.#checkImplied(bundle, () => true);
    for await (const page of this.#pages(keys.referrersGroup(id, false), keys.referrersGroup(id, true))) {
      for (const entry of page) await this.#checkStored(entry);
    }
    for await (const page of this.#pages(keys.childrenPrefix(id), keys.SIBLINGS + id)) {
      for (const entry of page) {
        if (!(await this.#checkStored(entry))) continue;
        const child = ownerOf(...entry);
        // What an unreadable node lists is not followed, since nothing then shows that the entry is no way round.
        if ((await readNode(this.#tree, child)) === null) await this.#checkNode(child, null);
        else yield child;
      }
    }
  }

  async #checkNode(id: NodeId, bundle: Bundle | null): Promise<void> {
    await this.#hooks.visit(id, bundle);
    if (!bundle) await this.#report({ type: 'CORRUPT_BUNDLE', nodeId: id, message: 'The bundle cannot be decoded' });
    else if (!this.#ancestry.isSettled(bundle)) await this.#report(await this.#ancestry.judge(bundle));
  }

  async #checkImplied(bundle: Bundle, isSuspect: (key: string) => boolean): Promise<void> {
    for (const [key, value] of indexEntriesOf(bundle)) {
      if (isSuspect(key)) await this.#report(await judgeImplied(this.#tree, bundle, key, value));
    }
  }

  /** Whether the entry is right, and is not the second of a pair, which stands or falls with the first. */
  async #checkStored([key, value]: Entry): Promise<boolean> {
    if (key[0] === keys.SIBLINGS && (await twinOf(this.#tree, key, value))) return false;
    const finding = await judgeStored(this.#tree, key, value);
    if (!finding) return true;
    const twin = key[0] === keys.CHILDREN ? await twinOf(this.#tree, key, value) : undefined;
    await this.#report({ ...finding, twin });
    return false;
  }

  async #report(finding: Finding | undefined): Promise<void> {
    if (finding) await this.#hooks.report(finding);
  }

  async #eachBundle(visit: (id: NodeId, bundle: Bundle | null) => Promise<void>): Promise<void> {
    for await (const page of this.#pages(keys.BUNDLES)) {
      for (const [key, bytes] of page) {
        const id = key.slice(keys.BUNDLES.length);
        await visit(id, await unlessDamaged(() => this.#tree.decode(id, bytes)));
      }
    }
  }

  async *#pages(...prefixes: string[]): AsyncGenerator<readonly Entry[]> {
    for (const prefix of prefixes) {
      for await (const page of this.#tree.reader.scan(prefix)) {
        this.#hooks.proceed();
        await this.#slice.pause();
        yield page;
      }
    }
  }
}
