// Serves a database, or with `answers` is the bare handler. It ends with its parent.

import { once } from 'node:events'
import { serve as listen } from '@hono/node-server'
import { Hono } from 'hono'
import { open } from '../dist/mod.js'
import { serve } from '../dist/server/mod.js'

const [{ folder, answers }] = await once(process, 'message')
process.on('disconnect', () => process.exit())
if (folder) process.send((await serve(await open(folder), { port: 0 })).url)
else {
  const known = new Map(answers)
  const send = (context, key) => context.body(known.get(key), 200, { 'content-type': 'application/json' })
  const app = new Hono()
    .get('/v1/collections/:c/docs/:id', (context) => send(context, context.req.path))
    .post('/v1/collections/:c/query', async (context) => send(context, await context.req.text()))
  listen({ fetch: app.fetch, port: 0, hostname: '127.0.0.1' }, ({ port }) => process.send(`http://127.0.0.1:${port}`))
}
