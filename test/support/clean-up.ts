type Task = () => unknown;

const afterFile: Task[] = [];
let afterTest: Task[] | undefined;

/**
 * Runs `task` after the current test, or after the file if no test is running (as in `beforeAll`). The last one
 * registered runs first, so a store is closed before its folder goes.
 */
export function cleanUp(task: Task): void {
  (afterTest ?? afterFile).push(task);
}

async function run(tasks: Task[]) {
  const errors: unknown[] = [];
  for (let task = tasks.pop(); task; task = tasks.pop()) {
    try {
      await task();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
}

beforeEach(() => {
  afterTest = [];
});
afterEach(() => run(afterTest ?? []).finally(() => (afterTest = undefined)));
afterAll(() => run(afterFile));
