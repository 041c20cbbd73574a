import { Repository } from '../../src/index.js';
import { cleanUp } from '../support/clean-up.js';
import { tempFolder } from '../support/temp.js';

/** Each call stands for another process: it has its own home and caches, and sees others' commits only if it looks. */
export async function open(options = {}) {
  const repository = await Repository.open({ home: tempFolder(), pollInterval: '1h', ...options });
  cleanUp(() => repository.close());
  return repository;
}

/** A new repository with a saved node /t, and a system session on it. */
export async function fresh(options = {}) {
  const url = tempFolder();
  const repository = await open({ url, ...options });
  const session = await repository.loginSystem();
  const t = await (await session.getRootNode()).addNode('t');
  await session.save();
  const workspace = session.getWorkspace();
  return {
    url,
    repository,
    session,
    t,
    workspace,
    locks: workspace.getLockManager(),
    versions: workspace.getVersionManager(),
    access: session.getAccessControlManager(),
    retention: session.getRetentionManager(),
    users: session.getUserManager(),
    another: () => repository.loginSystem(),
    /** A session of a user, who is created if need be. */
    async as(userId) {
      const users = session.getUserManager();
      if (!(await users.getAuthorizable(userId))) await users.createUser(userId);
      return session.impersonate(userId);
    },
  };
}

/** Adds nodes by path, each with the mixins that follow it, as in `'a/b mix:lockable'`. */
export async function add(parent, ...specs) {
  const nodes = [];
  for (const [path, ...mixins] of specs.map((spec) => spec.split(' '))) {
    const node = await parent.addNode(path);
    for (const mixin of mixins) await node.addMixin(mixin);
    nodes.push(node);
  }
  return nodes;
}

export async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

export const namesOf = async (items) => Promise.all((await all(items)).map((item) => item.getName()));
export const pathsOf = async (items) => Promise.all((await all(items)).map((item) => item.getPath()));
export const stringAt = async (session, path) => (await session.getProperty(path)).getString();

/** The whole subtree as plain data, for comparing. */
export async function dump(node) {
  const properties = {};
  for await (const property of node.getProperties()) {
    const values = property.isMultiple() ? property.getValues() : [property.getValue()];
    const isBinary = property.getType() === 'Binary';
    properties[property.getName()] = values.map((value) =>
      isBinary ? value.getBinary().getContentIdentity() : value.getString(),
    );
  }
  const children = [];
  for await (const child of node.getNodes()) children.push(await dump(child));
  return { name: await node.getName(), id: node.getIdentifier(), properties, children };
}

/** The code of the error that the work ends in, or 'ok'. */
export async function outcomeOf(work) {
  try {
    await (typeof work === 'function' ? work() : work);
    return 'ok';
  } catch (error) {
    if (!error.code) throw error;
    return error.code;
  }
}
