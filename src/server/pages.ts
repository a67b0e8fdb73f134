// Serves the console and the config's folder of static files.

import { randomBytes } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { realpath, stat } from 'node:fs/promises'
import { join, sep } from 'node:path'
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
  if (path === '/console/') return Promise.resolve(reply(null, 308, { location: '../console' }))
  return consoleFile(path.replace(/^\/(?:console\/?)?/, '') || 'index.html')
}

async function consoleFile(name: string): Promise<Response | undefined> {
  const text = (await import('#console')).FILES.get(name)
  if (text === undefined) return undefined
  // The editor adds style sheets of its own, and the nonce lets only those in.
  const nonce = randomBytes(16).toString('base64')
  return reply(name === 'index.html' ? text.replace('%NONCE%', nonce) : text, 200, {
    'content-type': getMimeType(name)!,
    'content-security-policy': `${CONSOLE_POLICY}; style-src 'self' 'nonce-${nonce}'`,
  })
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
