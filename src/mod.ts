export type {
  Backend,
  BackendFactory,
  BackendOptions,
  BackendReader,
  BackendSnapshot,
  Batch,
  Logger,
  ScanOptions,
  ScanResult,
} from './backends/backend.js'
export { registerBackend } from './backends/registry.js'
export { reference } from './document/canonical.js'
export { parseJson } from './document/json-reader.js'
export { stringifyJson } from './document/json-writer.js'
export type { JsonObject, JsonValue, Scalar } from './document/value.js'
export { type ErrorCode, SheafError } from './errors.js'
export type { IndexDefinition, IndexField } from './index/definition.js'
export type { Tokenizer } from './index/tokenizers.js'
export type { Transformer } from './index/transformers.js'
export { parse } from './parser/parse.js'
export type { AggregateRow, AggregateSpec } from './query/aggregate.js'
export {
  all,
  and,
  byId,
  eq,
  exists,
  gt,
  gte,
  lt,
  lte,
  ne,
  not,
  notNil,
  oneOf,
  or,
  param,
  prefix,
  range,
  some,
} from './query/builders.js'
export type { Condition, Param } from './query/condition.js'
export type { Explanation } from './query/explain.js'
export type { Path } from './query/typed-path.js'
export type { CollectionInfo, CollectionOptions } from './store/admin/collections.js'
export type { CollectionSettings } from './store/admin/settings.js'
export type { Collection } from './store/api/collection.js'
export type { Database, Snapshot, Tenant, Transaction } from './store/api/database.js'
export type { FrameDefinition, FrameInfo } from './store/api/frames.js'
export type { Graph, GraphNode } from './store/api/graph.js'
export type { Version } from './store/api/history.js'
export { print } from './store/api/print.js'
export type { Scope } from './store/api/scope.js'
export type { FindOptions, Page, Query, QueryOptions, WriteOptions } from './store/api/types.js'
export type { ChangeEvent } from './store/api/watch.js'
export type { Problem, Verification } from './store/catalog/problems.js'
export { destroy } from './store/destroy.js'
export type { Document, Entry } from './store/documents/entry.js'
export type { JobOptions, Progress } from './store/engine/job.js'
export type { Limits } from './store/engine/limits.js'
export type { Attachment } from './store/features/attachment-store.js'
export type { BackupInfo } from './store/maintenance/backup.js'
export type { Stats } from './store/maintenance/stats.js'
export type { VacuumResult } from './store/maintenance/vacuum.js'
export { open } from './store/open.js'
export type { OpenOptions } from './store/options.js'
export { type RepairResult, repair } from './store/repair.js'
export { restore, verifyBackup } from './store/restore.js'
