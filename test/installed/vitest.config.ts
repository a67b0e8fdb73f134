import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    globalSetup: ['test/support/global-setup.ts', 'test/installed/global-setup.ts'],
    include: ['test/installed/*.test.ts'],
    testTimeout: 300_000,
    maxWorkers: 2,
    expect: { requireAssertions: true },
  },
})
