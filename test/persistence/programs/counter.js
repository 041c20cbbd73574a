// counter.js URL HOME raise COUNT   raises /counter/value that often, and prints how many conflicts it met
// counter.js URL HOME watch         prints each revision that it hears of; it reads nothing until told to on stdin
import { createInterface } from 'node:readline';
import { InvalidItemStateError, Repository } from '../../../dist/index.js';

const [url, home, mode, count] = process.argv.slice(2);
const repository = await Repository.open({ url, home, create: false, pollInterval: '200ms' });
const session = await repository.loginSystem();
const node = await session.getNode('/counter');
const value = async () => (await node.getProperty('value')).getLong();
const orders = createInterface({ input: process.stdin });
repository.internals.log.onAdvance(({ revision }) => mode === 'watch' && console.log(`revision ${revision}.`));
async function raise() {
  const revision = await node.getRevision();
  await node.setProperty('value', (await value()) + 1n);
  return [{ node, revision }];
}
// All make their first change before any saves, so all but one meet a conflict however they are scheduled.
let first = mode === 'raise' ? await raise() : undefined;
console.log('ready');
await orders[Symbol.asyncIterator]().next();
orders.close();

let conflicts = 0;
for (let done = 0; mode === 'raise' && done < Number(count);) {
  const ifUnchanged = first ?? (await raise());
  first = undefined;
  try {
    await session.save({ ifUnchanged });
    done++;
  } catch (error) {
    if (!(error instanceof InvalidItemStateError)) throw error;
    conflicts++;
    await session.refresh(false);
  }
}
console.log(JSON.stringify({ conflicts, value: Number(await value()) }));
await repository.close();
process.stdin.destroy();
