import { RepositoryError, StorageError, type StorageFailure } from '../../errors.js';
import { errorCode } from '../descriptors.js';

type Explanation = [StorageFailure, string];

const NO_PERMISSION: Explanation = ['denied', 'permission denied; check the owner and mode of the folder'];
const IN_THE_WAY: Explanation = ['rejected', 'a file is where a folder should be, or the reverse; check the path'];

const EXPLANATIONS: Record<string, Explanation> = {
  EACCES: NO_PERMISSION,
  EPERM: NO_PERMISSION,
  EROFS: ['denied', 'the file system is read-only; mount it for writing or choose another folder'],
  ENOSPC: ['unavailable', 'the disk is full; free some space'],
  EDQUOT: ['unavailable', 'the disk quota is used up; free some space or raise it'],
  EMFILE: ['unavailable', 'too many files are open; raise the limit with ulimit -n'],
  ENAMETOOLONG: ['rejected', 'the name is too long for the file system; use a shorter one'],
  ENOTDIR: IN_THE_WAY,
  EISDIR: IN_THE_WAY,
  EEXIST: IN_THE_WAY,
};

export function diskError(cause: unknown, action: string, path: string, key?: string): RepositoryError {
  if (cause instanceof RepositoryError) return cause;
  const code = errorCode(cause);
  const [reason, text] = EXPLANATIONS[code] ?? ['unavailable', `${code || (cause as Error).message}; check the disk`];
  return new StorageError(`Cannot ${action} ${JSON.stringify(path)}: ${text}`, { reason, path, key, cause });
}
