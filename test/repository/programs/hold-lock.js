// hold-lock.js URL TIME   takes a session-scoped lock on /t/a and stays alive. Each line on stdin sets its clock.
import { createInterface } from 'node:readline';
import { Repository } from '../../../dist/index.js';

let time = Number(process.argv[3]);
Date.now = () => time;
createInterface({ input: process.stdin }).on('line', (line) => (time = Number(line)));

const repository = await Repository.open({ url: process.argv[2], lockLease: '600ms' });
const session = await repository.loginSystem();
await session.getWorkspace().getLockManager().lock('/t/a', false, true);

// From here on it commits nothing but renewals.
const { persistence } = repository.internals;
const store = persistence.store.bind(persistence);
persistence.store = (...args) => {
  const began = time;
  return store(...args).finally(() => console.log(`tried to renew at ${began}`));
};
console.log('locked');
