/// <reference types="node" preserve="true" />
// All that is exported here is promised for good.

export * from './errors.js';
export type { Duration, Size } from './settings/units.js';

export { CacheManager, type CacheManagerOptions } from './cache/cache-manager.js';
export type { CacheStats } from './cache/managed-cache.js';
export { LIMITS } from './model/limits.js';
export { PropertyType } from './model/property-type.js';

export type * from './storage/object-store.js';
export type { S3ClientLike, S3Credentials, S3Options } from './storage/s3/options.js';

export { CachingDataStore } from './datastore/caching-data-store.js';
export type { DataStoreOptions, DataStoreSettings, DataStoreStats } from './datastore/caching-data-store.js';
export type { DeleteOlderOptions, EffectiveSettings } from './datastore/caching-data-store.js';
export { DataRecord, type PresignedUrlOptions } from './datastore/data-record.js';
export type { DataStoreEvents, RecordEvent, RecordFailureEvent } from './datastore/events.js';
export type { BinarySource } from './datastore/source.js';

export { Repository } from './repository/repository.js';
export type { RepositoryOptions } from './repository/options.js';
export { Session, type SaveOptions } from './repository/session.js';
export type { CapabilityArguments } from './repository/capabilities.js';
export { Workspace } from './repository/workspace.js';
export { NamespaceRegistry } from './repository/namespace-registry.js';
export { Item } from './repository/item.js';
export { Node, type NodePage } from './repository/node.js';
export type { NamePattern } from './repository/name-pattern.js';
export { Property } from './repository/property.js';
export { Binary } from './repository/binary.js';
export { Value } from './repository/value.js';
export { ValueFactory } from './repository/value-factory.js';
export type { PlainValue, PropertyInput, ValueInput } from './repository/value-input.js';

export { NodeTypeManager } from './repository/node-types/node-type-manager.js';
export { ItemDefinition, NodeDefinition, NodeType, PropertyDefinition } from './repository/node-types/node-type.js';
export type { OnParentVersion } from './repository/node-types/definitions.js';
export type { RegisterCndOptions } from './repository/node-types/schema.js';

export { Lock } from './repository/locks/lock.js';
export { LockManager } from './repository/locks/lock-manager.js';
export { Version, VersionHistory } from './repository/versions/version.js';
export { VersionManager } from './repository/versions/version-manager.js';
export type { ExportXmlOptions } from './repository/xml/export.js';
export { ImportUUIDBehavior } from './repository/xml/uuid-behavior.js';
export { ImportContentHandler, type ImportAttribute } from './repository/xml/content-handler.js';

export { AccessControlEntry, AccessControlList } from './repository/access/access-control-list.js';
export { AccessControlManager } from './repository/access/access-control-manager.js';
export type { Credentials } from './repository/access/authenticator.js';
export { Privilege } from './repository/access/privileges.js';
export { UserManager, type Authorizable, type TokenInfo } from './repository/access/user-manager.js';
export { Hold, RetentionManager, RetentionPolicy } from './repository/retention/retention-manager.js';

export { PersistenceManager, type NodeInfo } from './repository/maintenance/persistence-manager.js';
export type { CheckOptions, ConsistencyCheckListener, ConsistencyReport } from './repository/maintenance/report.js';
export type { InconsistencyType, ReportItem } from './repository/maintenance/report.js';
export type { RepositoryStatus, StatusOptions } from './repository/maintenance/status.js';

export * from './gc/index.js';
export * from './transfer/index.js';
