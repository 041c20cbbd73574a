// Usage: worker.js <job> <data store options as JSON> [arguments]
import { createCipheriv, createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { CachingDataStore } from '../../../dist/datastore/caching-data-store.js';
import { FileObjectStore } from '../../../dist/storage/file-store.js';

const [job, json, ...args] = process.argv.slice(2);
const { remoteFolder, ...options } = JSON.parse(json);
if (remoteFolder) {
  // Without localPath, a folder passes for a store that needs staging and a cache.
  const folder = new FileObjectStore(remoteFolder);
  const methods = ['get', 'head', 'put', 'create', 'list', 'copy', 'delete', 'now'];
  options.store = { url: folder.url, ...Object.fromEntries(methods.map((name) => [name, folder[name].bind(folder)])) };
}

const sha256 = (bytes) => createHash('sha256').update(bytes).digest();
const content = (size, seed) =>
  createCipheriv('aes-256-ctr', sha256(String(seed)), Buffer.alloc(16)).update(Buffer.alloc(size));

async function check(identifier) {
  const record = await store.getRecord(identifier);
  if (sha256(await record.getBuffer()).toString('hex') !== identifier) throw new Error(`${identifier} read wrong`);
  record.release();
}

const jobs = {
  /** Adds records until it is killed. */
  async add() {
    for (let seed = 0; ; seed++)
      console.log((await store.addRecord(content(seed % 5 ? 5000 : 1.5e6, seed))).identifier);
  },

  async readAll() {
    const identifiers = [];
    for await (const identifier of store.getAllIdentifiers()) identifiers.push(identifier);
    const lane = async () => {
      for (let next; (next = identifiers.pop());) await check(next);
    };
    console.log(identifiers.length);
    await Promise.all(Array.from({ length: 16 }, lane));
  },

  /** Adds and reads contents that the other processes use too. */
  async churn(name) {
    const lane = async (number) => {
      const added = [];
      for (let step = 0; step < 40; step++) {
        const [seed, pick] = sha256(`${name} ${number} ${step}`);
        const { identifier } = await store.addRecord(content((seed % 64) % 8 ? 100_000 : 1.1e6, seed % 64));
        added.push(identifier);
        console.log(identifier);
        await check(added[pick % added.length]);
      }
    };
    await Promise.all([0, 1].map(lane));
    await store.flush();
    console.log(`evictions ${store.stats().evictions}`);
  },

  async tinyChunks() {
    let most = 0;
    function* chunks() {
      for (let count = 0; count < 500_000; count++) {
        if (count % 100_000 === 0) {
          globalThis.gc();
          const { heapUsed, arrayBuffers } = process.memoryUsage();
          most = Math.max(most, heapUsed + arrayBuffers);
        }
        yield new Uint8Array(100);
      }
    }
    console.log(JSON.stringify({ length: (await store.addRecord(chunks())).length, most }));
  },

  async dropRecord() {
    const identifier = await store.addRecord(content(3e6, 0)).then(async (record) => {
      await record.getStream();
      return record.identifier;
    });
    console.log(store.isInUse(identifier));
    while (!store.confirmDelete(identifier)) await sleep(10, globalThis.gc());
    console.log(store.isInUse(identifier));
  },

  /** Ends without closing the store. */
  async leave() {
    globalThis.kept = await store.addRecord(content(10, 0));
    store.close = async () => {};
  },
};

const store = await CachingDataStore.open({ ...options, onError: (error) => console.error(error) });
await jobs[job](...args);
await store.close();
