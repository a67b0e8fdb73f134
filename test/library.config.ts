import { defineConfig } from 'vitest/config'
import base from '../vitest.config.js'

// The tests of the library alone, without the command, the server, the examples and the manual. They need no browser.
export default defineConfig({
  test: {
    ...base.test,
    globalSetup: 'test/support/global-setup.ts',
    include: ['test/*/*.test.ts', 'test/copies.test.ts'],
    exclude: ['test/{cli,cluster,examples,installed,long,server}/**'],
    tagsFilter: process.platform === 'linux' ? [] : ['!linux'],
  },
})
