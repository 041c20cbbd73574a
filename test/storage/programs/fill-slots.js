import { FileObjectStore } from '../../../dist/storage/file-store.js';

const store = new FileObjectStore(process.argv[2]);
for (let slot = 0; ; slot++) {
  if (await store.create(`log/${slot}`, Buffer.from(`${process.pid} `.repeat(5000)))) console.log(slot);
}
