import { once } from 'node:events'
import type { Command } from 'commander'
import type { Database } from '../../mod.js'
import { wholeNumber } from '../arguments.js'
import { type CommonFlags, command, wholeOptions, withDatabase } from '../database.js'
import { note, signal } from '../terminal.js'

type Flags = CommonFlags & { port?: number; host?: string; config?: string }

export function addServeCommand(program: Command): void {
  command(
    program,
    'serve <location>',
    'serve the HTTP API and the console, until Ctrl-C or SIGTERM',
    'sheaf serve ./data',
    'sheaf serve ./data --config sheaf.yaml --port 8080',
  )
    .option('--port <n>', '7433 unless given; 0 takes any that is free', wholeNumber)
    .option('--host <address>', '127.0.0.1 unless given; one that is not loopback needs tokens')
    .option('--config <file>', 'permissions, tokens, named queries and more, as YAML; without it all is allowed')
    .option('--sweep-ms <n>', 'how often expired documents are removed: 60000 unless given; 0 for never', wholeNumber)
    .action(async (location: string, flags: Flags) => {
      const { logger } = await wholeOptions(location, flags)
      const { loadConfig, serve } = await import('../../server/mod.js')
      const config = flags.config === undefined ? {} : await loadConfig(flags.config)
      await withDatabase(location, flags, 'create', async (db) => {
        const server = await serve(db as Database, { ...config, port: flags.port, host: flags.host, logger })
        note(`Listening on ${server.url}`)
        if (!signal.aborted) await once(signal, 'abort')
        await server.close()
      })
    })
}
