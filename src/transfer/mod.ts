export { type CopyOptions, copyDatabase, copyDocuments } from './copy.js'
export {
  type Entries,
  type ExportOptions,
  exportCollections,
  exportDocuments,
  exportGraph,
  type OutputFormat,
} from './export.js'
export type { SourceDatabase } from './from/detect.js'
export { type ImportOptions, importDocuments } from './import.js'
export { ImportError, type ImportSummary } from './import-records.js'
export type { Source } from './read/inputs.js'
export type { ImportLimits } from './read/limits.js'
export type { InputFormat, RdfFormat } from './read/sniff.js'
export type { Destination } from './sink.js'
export type { CollectionSource } from './write/collections.js'
