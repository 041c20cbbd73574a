// Replays what was recorded from Apache Jackrabbit. LEVERET_SCENARIOS names another folder of recordings.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Repository, RepositoryError } from '../../src/index.js';
import { cleanUp } from '../support/clean-up.js';
import { tempFolder } from '../support/temp.js';
import { CHANGES, Notes, QUERIES } from './operations.js';

const FOLDER =
  process.env.TEST_SCENARIOS || fileURLToPath(new URL('../fixtures/jackrabbit/scenarios', import.meta.url));

const USERS = ['alice', 'bob'];
/** Each scenario starts on a copy of this, since making it takes more commits than most of them do. */
const original = tempFolder();

beforeAll(async () => {
  const repository = await Repository.open({ url: original, home: tempFolder() });
  const admin = await repository.loginSystem();
  await (await admin.getRootNode()).addNode('t', 'nt:unstructured');
  await admin.getAccessControlManager().allow('/', 'everyone', ['jcr:read']);
  await admin.save();
  const users = admin.getUserManager();
  await users.createGroup('staff');
  for (const userId of USERS) {
    await users.createUser(userId);
    await users.addMember('staff', userId);
  }
  await repository.close();
});

async function openSessions() {
  const folder = tempFolder();
  cpSync(original, join(folder, 'data'), { recursive: true });
  const repository = await Repository.open({ url: join(folder, 'data'), home: join(folder, 'home'), create: false });
  cleanUp(() => repository.close());
  const admin = await repository.loginSystem();
  const sessions = { admin, admin2: await repository.loginSystem() };
  for (const userId of USERS) sessions[userId] = await admin.impersonate(userId);
  return sessions;
}

async function run(session, notes, step) {
  let ok = null;
  for (const [name, ...args] of step.do) {
    if (Object.hasOwn(QUERIES, name)) ok = await QUERIES[name](session, notes, ...args);
    else if (Object.hasOwn(CHANGES, name)) {
      await CHANGES[name](session, notes, ...args);
      ok = null;
    } else throw new Error(`The recording has an unknown operation: ${name}`);
  }
  return { ok };
}

/** The result as it is recorded, and the message of an error for whoever reads a failure. */
async function outcome(session, notes, step) {
  try {
    return { result: await run(session, notes, step) };
  } catch (error) {
    if (!(error instanceof RepositoryError)) throw error;
    await session.refresh(false);
    const anyWillDo = step.result.error === 'RepositoryException';
    const name = anyWillDo ? step.result.error : error.name.replace(/Error$/, 'Exception');
    return { result: { error: name }, message: error.message };
  }
}

const files = readdirSync(FOLDER).filter((name) => name.endsWith('.jsonl'));

describe.each(files.sort())('%s', (file) => {
  const lines = readFileSync(join(FOLDER, file), 'utf8').split('\n');
  for (const { name, steps } of lines.filter((line) => line.trim() !== '').map((line) => JSON.parse(line.trim()))) {
    test(name, async () => {
      const sessions = await openSessions();
      const notes = new Notes();
      for (const [index, step] of steps.entries()) {
        const { result, message } = await outcome(sessions[step.as ?? 'admin'], notes, step);
        try {
          expect(result).toEqual(step.result);
        } catch (failure) {
          const where = `Step ${index + 1} as ${step.as ?? 'admin'}: ${JSON.stringify(step.do)}`;
          throw new Error([where, message, failure.message].filter(Boolean).join('\n'), { cause: failure });
        }
      }
    });
  }
});
