// Takes a session-scoped lock on /t/a and stays alive.
import { Repository } from '../../../dist/index.js';

const repository = await Repository.open({ url: process.argv[2], lockLease: '1500ms' });
const session = await repository.loginSystem();
await session.getWorkspace().getLockManager().lock('/t/a', false, true);
console.log('locked');
process.stdin.resume();
