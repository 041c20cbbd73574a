import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// Lowest first. A folder imports only from the rows above its own in this list.
const layers = [
  ['settings', 'async'],
  ['model', 'cache'],
  ['storage'],
  ['datastore'],
  ['log'],
  ['persistence'],
  ['repository'],
  ['gc', 'transfer'],
  ['server'],
  ['cli'],
];

const layerRules = layers.flatMap((row, level) =>
  row.map((folder) => {
    const forbidden = layers
      .slice(level)
      .flat()
      .filter((other) => other !== folder);
    const patterns = [{ regex: '^(\\.\\./)+index\\.js$', message: 'Import from the module itself.' }];
    if (forbidden.length > 0) {
      patterns.push({
        regex: `^(\\.\\./)+(${forbidden.join('|')})/`,
        message: `${folder}/ imports only lower layers.`,
      });
    }
    if (folder !== 'storage') patterns.push({ regex: '^@(aws-sdk|smithy)/', message: 'Only storage/ knows the SDK.' });
    return { files: [`src/${folder}/**/*.ts`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
  }),
);

export default defineConfig(
  { ignores: ['dist', 'coverage', 'leveret-data', 'test/fixtures'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      eqeqeq: ['error', 'always', { null: 'ignore' }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
      // An async method without await still turns a throw into a rejection, which the API relies on.
      '@typescript-eslint/require-await': 'off',
    },
  },
  { files: ['test/**/*.ts', 'bench/**/*.ts'], extends: [tseslint.configs.recommended] },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
  { files: ['console/**', 'test/console/**'], languageOptions: { globals: globals.browser } },
  layerRules,
);
