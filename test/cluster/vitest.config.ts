import { defineConfig } from 'vitest/config'
import base from '../../vitest.config.js'

// Of the ordinary tests, this runs those that take a backend, with the two that npm test lacks.
export default defineConfig({
  test: {
    ...base.test,
    globalSetup: 'test/cluster/global-setup.ts',
    include: ['test/{backends,cluster,features,jsonld,maintenance,model,store}/*.test.ts'],
    exclude: [],
    testNamePattern: /pgbouncer|mariadb|galera/i,
  },
})
