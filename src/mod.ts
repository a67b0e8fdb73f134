export type {
  Awaitable,
  Backend,
  BackendFactory,
  BackendOptions,
  BackendReader,
  BackendSnapshot,
  Batch,
  Key,
  KeyRange,
  Logger,
  ScanOptions,
  ScanResult,
} from './backends/backend.js'
export { registerBackend } from './backends/registry.js'
export { reference } from './document/canonical.js'
export { parseJson } from './document/json-reader.js'
export { stringifyJson } from './document/json-writer.js'
export type { FieldValue, JsonObject, JsonValue, Scalar } from './document/value.js'
export { type ErrorCode, SheafError } from './errors.js'
export type { IndexDefinition, IndexField, IndexInfo } from './index/definition.js'
export type { Tokenizer } from './index/tokenizers.js'
export type { Transformer } from './index/transformers.js'
export type { DocumentLoader } from './jsonld/context-options.js'
export { parse } from './parser/parse.js'
export type { AggregateRow, AggregateSpec } from './query/aggregate.js'
export {
  all,
  and,
  byId,
  contains,
  eq,
  exists,
  gt,
  gte,
  hasType,
  lt,
  lte,
  matches,
  ne,
  not,
  notNil,
  oneOf,
  or,
  param,
  prefix,
  range,
  same,
  size,
  some,
  suffix,
} from './query/builders.js'
export type { Condition, ConditionNode, Operand, Param } from './query/condition.js'
export type { Explanation } from './query/explain.js'
export type { Filter, Modification } from './query/typed-filter.js'
export type { Path } from './query/typed-path.js'
export { where } from './query/where.js'
export type { CollectionInfo, CollectionOptions } from './store/admin/collections.js'
export type { CollectionSettings } from './store/admin/settings.js'
export type { TenantInfo } from './store/admin/tenants.js'
export type { AttachmentSource, Attachments, AttachmentVersion } from './store/api/attachments.js'
export type { Collection } from './store/api/collection.js'
export type { Database, Snapshot, Tenant, Transaction } from './store/api/database.js'
export type { FrameDefinition, FrameInfo, Frames } from './store/api/frames.js'
export type { Graph, GraphNode, Statement } from './store/api/graph.js'
export type { HandleOptions } from './store/api/handle-options.js'
export type { History, PruneOptions, Version } from './store/api/history.js'
export type { DefinedFieldInfo } from './store/api/indexing.js'
export { print } from './store/api/print.js'
export type { Scope } from './store/api/scope.js'
export type {
  ExplainOptions,
  FindOptions,
  JoinedEntry,
  MergePatch,
  Page,
  Query,
  QueryOptions,
  SampleOptions,
  SearchOptions,
  Updater,
  WindowOptions,
  WriteOptions,
} from './store/api/types.js'
export type { ChangeEvent } from './store/api/watch.js'
export type { BackupSource } from './store/backup-source.js'
export type { Problem, Verification } from './store/catalog/problems.js'
export type { IdKind } from './store/catalog/record.js'
export { destroy } from './store/destroy.js'
export type { Document, Entry } from './store/documents/entry.js'
export type { Join } from './store/documents/join.js'
export type { EncryptionKey } from './store/engine/encryption.js'
export type { JobOptions, Progress } from './store/engine/job.js'
export type { Limits } from './store/engine/limits.js'
export type { Attachment } from './store/features/attachment-store.js'
export type { BackupInfo } from './store/maintenance/backup.js'
export type { Stats } from './store/maintenance/stats.js'
export type { VacuumResult } from './store/maintenance/vacuum.js'
export { open } from './store/open.js'
export type { OpenOptions } from './store/options.js'
export { type RepairResult, repair } from './store/repair.js'
export { restore } from './store/restore.js'
export { verifyBackup } from './store/verify-backup.js'
export type { UpsertResult } from './store/write/upsert.js'
