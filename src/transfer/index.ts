export { exportFolder } from './export-folder.js';
export { toFileName, toFilePath, toNodeName, toNodePath } from './file-names.js';
export { importFolder } from './import-folder.js';
export type { SkippedEntry, TransferCounts, TransferOptions } from './options.js';
export { removeTree, type RemoveTreeOptions } from './remove-tree.js';
