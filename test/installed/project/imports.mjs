import * as sheaf from 'sheafdb'
import * as server from 'sheafdb/server'
import * as testing from 'sheafdb/testing'
import * as transfer from 'sheafdb/transfer'
import useEveryFeature from './features.cjs'

useEveryFeature({ sheaf, transfer, server, testing }).then(console.log)
