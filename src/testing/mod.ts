export { type BackendSuiteOptions, type BackendTest, backendSuite } from './backend-suite.js'
