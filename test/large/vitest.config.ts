import { defineConfig } from 'vitest/config'
import base from '../../vitest.config.js'

// These tests feed Sheaf inputs at its limits, so they need minutes and gigabytes.
export default defineConfig({
  test: { ...base.test, globalSetup: 'test/support/global-setup.ts', include: ['test/large/*.test.ts'], exclude: [] },
})
