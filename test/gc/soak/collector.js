// Collects without a break, with both ages at zero.
import { setTimeout as sleep } from 'node:timers/promises';
import { collectGarbage, Repository } from '../../../dist/index.js';
import { openObjectStore } from '../../../dist/storage/open.js';
import { DATA_STORE, randomFrom, stopRequest, tell } from './common.js';

const { url, home, seed, disable } = JSON.parse(process.argv[2]);
const random = randomFrom(seed);
const stop = stopRequest();
const store = await openObjectStore(url);
const real = { list: store.list.bind(store), copy: store.copy.bind(store), delete: store.delete.bind(store) };

// A slow delete gives writers time to race with it.
store.delete = async (keys, options) => {
  if (/^datastore\/[\da-f]{4}-/.test(keys[0])) await sleep(random(1000));
  return real.delete(keys, options);
};
// The safeguards are taken away here, in the store, so that the product needs no switch for it.
if (disable === 'in-use') {
  store.list = (prefix, options) => real.list(prefix.replace('META/leases/', 'META/no-leases/'), options);
}
if (disable === 'trash') {
  store.copy = async (from, to, options) => to.includes('/trash/') || real.copy(from, to, options);
}

const repository = await Repository.open({ store, home, dataStore: DATA_STORE, create: false, onError: () => {} });
while (!stop.made) {
  const { trashed, restored, purged, errors } = await collectGarbage(repository, { minAge: 0, trashAge: 0 });
  if (errors.length > 0) throw new Error(errors.join('\n'));
  tell({ collected: { trashed, restored, purged } });
}
await repository.close();
await store.close();
