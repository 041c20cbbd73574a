import { Repository } from '../../src/index.js';
import { add, all, fresh, pathsOf } from '../repository/support.js';

test('the linear relatives and frozen nodes of versions follow the way to the base version', async () => {
  const { session, t, versions } = await fresh();
  await add(t, 'v mix:versionable');
  await session.save();
  const [first, abandoned] = [await versions.checkpoint('/t/v'), await versions.checkpoint('/t/v')];
  await versions.restore(first);
  await versions.checkout('/t/v');
  const base = await versions.checkin('/t/v');
  const history = await base.getContainingHistory();
  const root = await history.getRootVersion();

  const related = (method) =>
    Promise.all([root, first, abandoned, base].map(async (each) => (await each[method]())?.getName() ?? null));
  expect(await related('getLinearSuccessor')).toEqual(['1.0', '1.0.0', null, null]);
  expect(await related('getLinearPredecessor')).toEqual([null, 'jcr:rootVersion', '1.0', '1.0']);
  expect(await all(history.getAllFrozenNodes())).toHaveLength(4);
  const linear = (await pathsOf(history.getAllLinearFrozenNodes())).map((path) => path.split('/').slice(-2).join('/'));
  expect(linear).toEqual(['jcr:rootVersion/jcr:frozenNode', '1.0/jcr:frozenNode', '1.0.0/jcr:frozenNode']);
});

test('default values are Values of their type, and a type judges nodes and binaries as setProperty does', async () => {
  const { session, t, workspace } = await fresh();
  const cnd = "[item] - count (long) = '7' - data (binary) < '[0,3]' - link (reference)";
  const [type] = await workspace.getNodeTypeManager().registerCnd(cnd);
  const [value] = type.getDeclaredPropertyDefinitions()[0].getDefaultValues();
  expect([value.getType(), value.getLong()]).toEqual(['Long', 7n]);
  const binary = (size) => session.getValueFactory().createBinary(Buffer.alloc(size));
  expect([type.canSetProperty('data', await binary(3)), type.canSetProperty('data', await binary(4))]).toEqual([
    true,
    false,
  ]);
  expect([type.canSetProperty('link', t), type.canSetProperty('count', t)]).toEqual([true, false]);
});

test('each constant of Repository is the key of a descriptor', async () => {
  const { repository } = await fresh();
  const keys = Object.values(Repository);
  expect(keys).toContain(Repository.OPTION_RETENTION_SUPPORTED);
  expect(keys.filter((key) => repository.getDescriptor(key) !== 'true')).toEqual([]);
  expect(['write.supported', 'query.languages', 'none'].map((key) => repository.isSingleValueDescriptor(key))).toEqual([
    true,
    false,
    false,
  ]);
});
