// Writes the manual's three reference pages from the built package, into docs/ or the folder that is named.

import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { commandsPage } from './reference/commands.mjs'
import { libraryPage } from './reference/library.mjs'
import { routesPage } from './reference/routes.mjs'

const pages = { 'api.md': libraryPage('.'), 'routes.md': await routesPage(), 'flags.md': await commandsPage() }
for (const [name, blocks] of Object.entries(pages))
  writeFileSync(
    join(process.argv[2] ?? 'docs', name),
    `<!-- Do not edit this page. "npm run docs" writes it. -->\n\n${blocks.filter(Boolean).join('\n\n')}\n`,
  )
