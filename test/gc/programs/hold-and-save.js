// Adds two binaries, and saves the first when it is told to.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Repository } from '../../../dist/index.js';

const [url, home] = process.argv.slice(2);
const repository = await Repository.open({ url, home, dataStore: { cacheSize: 0 } });
const session = await repository.loginSystem();
const create = () => session.getValueFactory().createBinary(randomBytes(5000));
globalThis.binaries = [await create(), await create()];
await repository.getDataStore().flush();
console.log(globalThis.binaries.map((binary) => binary.getContentIdentity()).join(' '));

await once(process.stdin, 'data');
await (await (await session.getRootNode()).addNode('a')).setProperty('data', globalThis.binaries[0]);
await session.save();
console.log('saved');
