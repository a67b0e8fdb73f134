export { type BackendSuiteOptions, type BackendTest, backendSuite } from './backend-suite.js'
export { type TestDatabaseOptions, testDatabase } from './test-database.js'
