import { identifierOf } from '../../src/datastore/identifier.js';
import { FINGERPRINT_LENGTH } from '../../src/datastore/in-use/lease.js';
import { collectGarbage, Repository, type CollectionOptions, type RepositoryOptions } from '../../src/index.js';
import { FileObjectStore } from '../../src/storage/file-store.js';
import type { ObjectStore } from '../../src/storage/object-store.js';
import { readBytes } from '../../src/storage/read.js';
import { content, keysIn, sha256, until } from '../datastore/support.js';
import { cleanUp } from '../support/clean-up.js';
import { FaultyStore } from '../support/faulty-store.js';
import { tempFolder } from '../support/temp.js';

export const SIZE = 2000;
export const HOUR = 3_600_000;
export const AT_ONCE = { minAge: 0, trashAge: 0 };
/** For a process whose holds others must respect, however long the machine stalls. */
export const LONG_LEASE = { dataStore: { leaseTime: '1h' } };
export const bytesOf = (seed: string | number) => content(SIZE, seed);
export const idOf = (seed: string | number) => sha256(bytesOf(seed));
export const idsOf = (...seeds: (string | number)[]) => seeds.map(idOf).sort();

/** An open repository. Each has an in-use set and a lease of its own, as a process has. */
export async function openRepository({ dataStore, ...options }: RepositoryOptions) {
  const repository = await Repository.open({
    home: tempFolder(),
    onError: () => {},
    dataStore: { leaseTime: '2s', closeTimeout: '1s', cacheSize: 0, ...dataStore },
    ...options,
  });
  cleanUp(() => repository.close());
  const session = await repository.loginSystem();

  /** Leaves the node unsaved. */
  async function stage(name: string, seed: string | number = name) {
    const binary = await session.getValueFactory().createBinary(bytesOf(seed));
    await (await (await session.getRootNode()).addNode(name)).setProperty('data', binary);
    binary.dispose();
  }
  async function put(...names: string[]) {
    for (const name of names) await stage(name);
    await session.save();
  }
  async function remove(...names: string[]) {
    for (const name of names) await session.removeItem(`/${name}`);
    await session.save();
  }
  async function read(name: string) {
    await session.refresh(true);
    const binary = (await session.getProperty(`/${name}/data`)).getBinary();
    return sha256(await binary.getBuffer().finally(() => binary.dispose()));
  }
  const collect = (given: CollectionOptions = {}) => collectGarbage(repository, { ...AT_ONCE, ...given });
  return { repository, session, stage, put, remove, read, collect };
}

/** One place, which `connect` opens as often as a test needs processes, each through a store with its own faults. */
export function site(root: ObjectStore = new FileObjectStore(tempFolder())) {
  const recordsUnder = async (prefix: string) =>
    (await keysIn(root, prefix)).flatMap((key) => identifierOf(key.slice(prefix.length).split('.')[0]) ?? []);
  async function connect(options: RepositoryOptions = {}, { remote = false } = {}) {
    const store = new FaultyStore(root, { remote });
    return { store, ...(await openRepository({ store, ...options })) };
  }
  /** Saves nodes with these names and removes those in `garbage` again, in a process that then ends. */
  async function fill({ kept = [], garbage = [] }: { kept?: string[]; garbage?: string[] }) {
    const { put, remove, repository } = await connect();
    await put(...kept, ...garbage);
    await remove(...garbage);
    await repository.close();
  }
  /** Waits until a lease lists the record. */
  const listed = (id: string) =>
    until(async () => {
      const leases = await Promise.all(
        (await keysIn(root, 'datastore/META/leases/')).map((key) => readBytes(root, key)),
      );
      return leases.some((lease) => lease?.includes(id.slice(0, FINGERPRINT_LENGTH)));
    });
  return {
    root,
    connect,
    fill,
    listed,
    live: () => recordsUnder('datastore/'),
    trash: () => recordsUnder('datastore/trash/'),
  };
}
