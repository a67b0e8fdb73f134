import { defineConfig } from 'vitest/config'
import base from '../../vitest.config.js'

// These are the slowest tests, which would make npm test too long to run often.
export default defineConfig({
  test: { ...base.test, globalSetup: 'test/support/global-setup.ts', include: ['test/long/*.test.ts'], exclude: [] },
})
