import { accessGuard } from './access/guard.js';
import type { Guard } from './guard.js';
import { lockGuard } from './locks/guard.js';
import { retentionGuard } from './retention/guard.js';
import { versionGuard } from './versions/guard.js';

/** What every save asks. Where several would refuse, this order gives the error that Jackrabbit gives. */
export const ALL_GUARDS: readonly Guard[] = [versionGuard, lockGuard, accessGuard, retentionGuard];

/** What is also asked as soon as a change is made. Permissions wait for the save, which sees the net effect. */
export const EARLY_GUARDS: readonly Guard[] = [versionGuard, lockGuard, retentionGuard];
