import { add, fresh } from './support.js';

const XML = '<new xmlns:jcr="http://www.jcp.org/jcr/1.0" jcr:primaryType="nt:unstructured"/>';

/**
 * /t/a/n is lockable and versionable, has the versions 1.0 (labelled) and 1.1, a property p, and the children x and y.
 * Alice may do anything.
 */
export async function guardedTree() {
  const context = await fresh();
  const { session, t, access, versions } = context;
  const alice = await context.as('alice');
  const [, n] = await add(t, 'a', 'a/n mix:lockable mix:versionable mix:title', 'a/n/x', 'a/n/y', 'free');
  await access.allow('/t', 'alice', ['jcr:all']);
  await access.allow('/t/a/n', 'everyone', ['jcr:read']);
  await context.workspace.getNodeTypeManager().registerCnd("<x='urn:x'> [x:other] > nt:unstructured");
  for (const value of ['one', 'two']) {
    await n.setProperty('p', value);
    await session.save();
    await versions.checkpoint('/t/a/n');
  }
  await (await versions.getVersionHistory('/t/a/n')).addVersionLabel('1.0', 'first');
  return { ...context, alice, n };
}

const node = (session) => session.getNode('/t/a/n');
const self = (session) => session;
const workspace = (session) => session.getWorkspace();
const locks = (session) => workspace(session).getLockManager();
const versions = (session) => workspace(session).getVersionManager();
const history = (session) => versions(session).getVersionHistory('/t/a/n');
const retention = (session) => session.getRetentionManager();
const access = (session) => session.getAccessControlManager();

/** Every way to change /t/a/n, as [kind, target, method, arguments]. */
export const OPERATIONS = {
  addNode: ['content', node, 'addNode', ['z']],
  'setProperty (new)': ['content', node, 'setProperty', ['q', 'v']],
  'setProperty (same value)': ['content', node, 'setProperty', ['p', 'two']],
  'setProperty (binary)': ['content', node, 'setProperty', ['q', Buffer.alloc(2000)]],
  setValue: ['content', (session) => session.getProperty('/t/a/n/p'), 'setValue', ['three']],
  'remove a property': ['content', self, 'removeItem', ['/t/a/n/p']],
  'remove a child': ['content', (session) => session.getNode('/t/a/n/x'), 'remove', []],
  orderBefore: ['content', node, 'orderBefore', ['y', 'x']],
  addMixin: ['content', node, 'addMixin', ['mix:language']],
  removeMixin: ['content', node, 'removeMixin', ['mix:title']],
  setPrimaryType: ['content', node, 'setPrimaryType', ['x:other']],
  'move in': ['content', self, 'move', ['/t/free', '/t/a/n/z']],
  'move out': ['content', self, 'move', ['/t/a/n/x', '/t/z']],
  'rename a child': ['content', self, 'move', ['/t/a/n/x', '/t/a/n/z']],
  'workspace move': ['content', workspace, 'move', ['/t/a/n/x', '/t/z']],
  'workspace copy': ['content', workspace, 'copy', ['/t/free', '/t/a/n/z']],
  importXML: ['content', self, 'importXML', ['/t/a/n', Buffer.from(XML)]],
  'workspace importXML': ['content', workspace, 'importXML', ['/t/a/n', Buffer.from(XML)]],
  'remove the node': ['detach', self, 'removeItem', ['/t/a/n']],
  'move the node': ['detach', self, 'move', ['/t/a/n', '/t/z']],
  'remove an ancestor': ['detach', self, 'removeItem', ['/t/a']],
  lock: ['version', locks, 'lock', ['/t/a/n']],
  checkin: ['version', versions, 'checkin', ['/t/a/n']],
  checkout: ['version', versions, 'checkout', ['/t/a/n']],
  restore: ['version', versions, 'restore', ['/t/a/n', '1.0']],
  addVersionLabel: ['history', history, 'addVersionLabel', ['1.1', 'second']],
  removeVersionLabel: ['history', history, 'removeVersionLabel', ['first']],
  removeVersion: ['history', history, 'removeVersion', ['1.0']],
  addHold: ['policy', retention, 'addHold', ['/t/a/n', 'case', true]],
  setRetentionPolicy: ['policy', retention, 'setRetentionPolicy', ['/t/a/n', 'other']],
  deny: ['policy', access, 'deny', ['/t/a/n', 'everyone', ['jcr:write']]],
  removePolicy: ['policy', access, 'removePolicy', ['/t/a/n']],
};

const saving = (change) => async (context) => {
  await change(context);
  await context.session.save();
};

/** Each guard on /t/a/n, with its error and the kinds of operation that it stops. */
export const GUARDS = {
  'no permission': [
    saving(async ({ access }) => {
      await access.deny('/t/a/n', 'alice', ['jcr:all']);
      await access.allow('/t/a/n', 'alice', ['jcr:read']);
    }),
    'ACCESS_DENIED',
    'content detach version history policy',
  ],
  lock: [({ locks }) => locks.lock('/t/a/n'), 'LOCK', 'content version policy'],
  'checked in': [({ versions }) => versions.checkin('/t/a/n'), 'VERSION', 'content policy'],
  'shallow hold': [
    saving(({ retention }) => retention.addHold('/t/a/n', 'case')),
    'CONSTRAINT_VIOLATION',
    'content detach version history',
  ],
  'deep hold': [
    saving(({ retention }) => retention.addHold('/t/a', 'case', true)),
    'CONSTRAINT_VIOLATION',
    'content detach version history',
  ],
  retention: [
    saving(({ retention }) => retention.setRetentionPolicy('/t/a/n', 'keep')),
    'CONSTRAINT_VIOLATION',
    'content detach version history',
  ],
};

export async function perform(session, [, target, method, args]) {
  await (await target(session))[method](...args);
}
