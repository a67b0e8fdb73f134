// Serves the console and the config's folder of static files.

import { createReadStream } from 'node:fs'
import { realpath, stat } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { dirname, join, sep } from 'node:path'
import { getMimeType } from 'hono/utils/mime'
import { reply, streamed } from './reply.js'

const CONSOLE_POLICY =
  "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

/**
 * Serves the file at a path, or resolves to undefined if there is none. The console is at /console, and also at the
 * root if there is no static folder.
 */
export function pageAt(request: Request, path: string, folder: string | undefined): Promise<Response | undefined> {
  if (folder !== undefined && !/^\/console(?:\/|$)/.test(path))
    return fileIn(request, folder, path, "frame-ancestors 'self'")
  const root = join(dirname(createRequire(import.meta.url).resolve('sheafdb/package.json')), 'console')
  if (path === '/console/') return Promise.resolve(reply(null, 308, { location: '../console' }))
  return fileIn(request, root, path.replace(/^\/console/, '') || '/', CONSOLE_POLICY)
}

async function fileIn(request: Request, folder: string, path: string, policy: string): Promise<Response | undefined> {
  const found = await locate(folder, path.endsWith('/') ? `${path}index.html` : path).catch(() => undefined)
  return (
    found &&
    streamed(request, createReadStream(found.file), {
      'content-type': getMimeType(found.file) ?? 'application/octet-stream',
      'content-length': String(found.size),
      'content-security-policy': policy,
    })
  )
}

/** Finds the file for a URL's path. Returns undefined for a hidden file, or for a link that leads out of the folder. */
async function locate(folder: string, path: string): Promise<{ file: string; size: number } | undefined> {
  const steps = decodeURIComponent(path).split(/[/\\]/)
  if (steps.some((step) => step.startsWith('.'))) return undefined
  const [root, file] = [await realpath(folder), await realpath(join(folder, ...steps))]
  const stats = await stat(file)
  return file.startsWith(root + sep) && stats.isFile() ? { file, size: stats.size } : undefined
}
