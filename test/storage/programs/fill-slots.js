import { once } from 'node:events';
import { FileObjectStore } from '../../../dist/storage/file-store.js';

const store = new FileObjectStore(process.argv[2]);
console.log('ready');
await once(process.stdin, 'data');
for (let slot = 0; ; slot++) {
  const won = await store.create(`log/${slot}`, Buffer.from(`${process.pid} `.repeat(5000)));
  console.log(`${won ? 'won' : 'lost'} ${slot}`);
}
