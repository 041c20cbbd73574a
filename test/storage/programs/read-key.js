import { openObjectStore } from '../../../dist/storage/open.js';

// Nothing is closed: neither an idle connection nor an unread body may keep the process alive.
try {
  const store = await openObjectStore(process.argv[2]);
  console.log((await store.get('key'))?.size);
} catch (error) {
  console.log(`${error.reason ?? error.code}: ${error.message}`);
}
