// Changes the binaries under its own node at random, and tells of each change before it tries and once it has saved.
import { setTimeout as sleep } from 'node:timers/promises';
import { Repository } from '../../../dist/index.js';
import { openObjectStore } from '../../../dist/storage/open.js';
import { contentOf, DATA_STORE, LEASE_TIME, randomFrom, sha256, SLOTS, stopRequest, tell } from './common.js';

const POOL = 16;
const { url, home, name, writers, seed } = JSON.parse(process.argv[2]);
const random = randomFrom(seed);
const stop = stopRequest();

// To a collector, a writer whose lease is slow on its way is one that has paused.
const store = await openObjectStore(url);
let leaseSentAt = Infinity;
for (const method of ['put', 'delete']) {
  const send = store[method].bind(store);
  store[method] = (keys, ...rest) => {
    if (!String(keys).includes('META/leases/')) return send(keys, ...rest);
    leaseSentAt = performance.now();
    return send(keys, ...rest).finally(() => {
      beat();
      leaseSentAt = Infinity;
    });
  };
}

// The longest that this process has stood still during the current action.
let [lastBeat, longestPause] = [performance.now(), 0];
function beat() {
  longestPause = Math.max(longestPause, performance.now() - Math.min(lastBeat, leaseSentAt));
  lastBeat = performance.now();
}
setInterval(beat, 20).unref();

const repository = await Repository.open({ store, home, dataStore: DATA_STORE, create: false, onError: () => {} });
const session = await repository.loginSystem();
const versions = session.getWorkspace().getVersionManager();
const slotOf = (writer) => `/${writer}/${SLOTS[random(SLOTS.length)]}`;
const create = (content) => session.getValueFactory().createBinary(contentOf(content));

async function binaryAt(path) {
  await session.refresh(false);
  return (await session.propertyExists(`${path}/data`))
    ? (await session.getProperty(`${path}/data`)).getBinary()
    : null;
}

async function save(path, binary) {
  const id = binary?.getContentIdentity() ?? null;
  tell({ trying: path, id });
  const node = await session.getNode(path);
  if (binary || (await node.hasProperty('data'))) await node.setProperty('data', binary);
  await session.save();
  tell({ saved: path, id });
}

async function check(binary) {
  if (sha256(await binary.getBuffer()) !== binary.getContentIdentity()) throw new Error('a binary read wrong');
}

/** Runs `work` on the binary, if there is one, and then lets go of it. */
async function using(binary, work) {
  try {
    if (binary) await work(binary);
  } finally {
    binary?.dispose();
  }
}

/** Only this process changes its nodes, so whatever they name must be there, paused or not. */
async function readOwn() {
  for (const slot of SLOTS) await using(await binaryAt(`/${name}/${slot}`), check);
}

const actions = {
  add: async () => using(await create(random(POOL)), (binary) => save(slotOf(name), binary)),
  addAgain: () => actions.add(),
  remove: () => save(slotOf(name), null),
  copy: async () =>
    using(await binaryAt(slotOf(writers[random(writers.length)])), (binary) => save(slotOf(name), binary)),

  async version() {
    const path = `/${name}/versioned`;
    await versions.checkout(path);
    await using(await create(`version ${random(100)}`), async (binary) => {
      await save(path, binary);
      tell({
        versioned: await (await (await versions.checkpoint(path)).getFrozenNode()).getPath(),
        id: binary.getContentIdentity(),
      });
    });
    await save(path, null);
  },
};

/** Keeps content that nothing else has unsaved while collections go by. */
async function hold() {
  await using(await create(`${seed} ${random(1e9)}`), async (binary) => {
    const path = `/${name}/held`;
    for (let step = 0; step < 50 && !stop.made; step++) await sleep(100);
    await check(binary);
    await save(path, binary);
  });
}

for (let step = random(10); !stop.made; step++) {
  const names = Object.keys(actions);
  const action = step % 30 === 10 ? hold : actions[names[random(names.length)]];
  beat();
  longestPause = 0;
  try {
    await action();
  } catch (error) {
    beat();
    // What was merely read is published after a moment, and a short pause may fall into that moment.
    const tolerated = action === actions.copy ? LEASE_TIME / 10 : LEASE_TIME / 2;
    const isGone = [error.code, error.cause?.code].includes('RECORD_NOT_FOUND');
    if (!isGone || longestPause < tolerated) throw error;
    tell({ failedAfterPause: true });
    await session.refresh(false);
  }
  await readOwn();
}
await repository.close();
await store.close();
