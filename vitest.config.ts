import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    globalSetup: ['test/support/global-setup.ts', 'test/support/browser-setup.ts'],
    tags: [{ name: 'linux', description: 'Needs PostgreSQL, or the signals, file modes or programs of Linux.' }],
    include: ['test/**/*.test.ts'],
    exclude: ['test/{cluster,installed,long}/**'],
    // Loading extra certificates doubles the time that Node takes to start, and the tests start it hundreds of times.
    env: { NODE_EXTRA_CA_CERTS: '' },
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    expect: { requireAssertions: true },
  },
})
