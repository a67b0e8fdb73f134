export { type CopyOptions, copyDatabase, copyDocuments } from './copy.js'
export { type ExportOptions, exportDocuments } from './export.js'
export { type ImportOptions, importDocuments } from './import.js'
export { ImportError, type ImportSummary } from './import-records.js'
