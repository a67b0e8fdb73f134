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
export type { Collection } from './store/api/collection.js'
export type { Database, Snapshot, Tenant, Transaction } from './store/api/database.js'
export type { Graph, GraphNode } from './store/api/graph.js'
export type { Scope } from './store/api/scope.js'
export type { FindOptions, Page, Query, QueryOptions, WriteOptions } from './store/api/types.js'
export type { CollectionInfo, CollectionOptions } from './store/catalog/collections.js'
export type { CollectionSettings } from './store/catalog/settings.js'
export type { Document, Entry } from './store/entry.js'
export type { Attachment } from './store/features/attachment-store.js'
export type { FrameDefinition, FrameInfo } from './store/features/frames.js'
export type { Version } from './store/features/history.js'
export type { ChangeEvent } from './store/features/watch.js'
export type { Limits } from './store/limits.js'
export type { BackupInfo } from './store/maintenance/backup.js'
export { destroy } from './store/maintenance/destroy.js'
export type { JobOptions, Progress } from './store/maintenance/job.js'
export type { Problem, Verification } from './store/maintenance/problems.js'
export { type RepairResult, repair } from './store/maintenance/repair.js'
export { restore, verifyBackup } from './store/maintenance/restore.js'
export type { Stats } from './store/maintenance/stats.js'
export type { VacuumResult } from './store/maintenance/vacuum.js'
export { open } from './store/open.js'
export type { OpenOptions } from './store/options.js'
export { print } from './store/print.js'
