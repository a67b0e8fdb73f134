import { createReadStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml'
import { messageOf } from '../errors.js'
import { SheafError } from '../mod.js'
import { readText } from '../transfer/read/whole-text.js'
import { ConfigError, checkConfig, type ServerConfig } from './config.js'

/**
 * Reads and checks a YAML config, for `serve` or `createHandler`. A relative `static` or `template` is resolved against the file's
 * folder. Throws INVALID_ARGUMENT, with the `line`, for a mistake in the config, and IO if the file cannot be read.
 *
 * @example
 * ```ts
 * const server = await serve(db, await loadConfig('sheaf.yaml'))
 * ```
 */
export async function loadConfig(file: string): Promise<ServerConfig> {
  // No code page is guessed, because a misread name would change who may do what.
  const source = (await readText(createReadStream(file), file)).replace(/\r\n?/g, '\n')
  const lineCounter = new LineCounter()
  const document = parseDocument(source, { lineCounter, prettyErrors: false, stringKeys: true, logLevel: 'error' })
  function mistake(offset: number, reason: string): SheafError {
    const { line } = lineCounter.linePos(offset)
    return new SheafError('INVALID_ARGUMENT', `${file}:${line}: ${reason}`, { line })
  }
  const fault = document.errors[0] ?? document.warnings[0]
  if (fault)
    throw mistake(fault.pos[0], fault.message + (/^\s*\*:|[{,]\s*\*:/m.test(source) ? ". Write '*' in quotes." : ''))
  try {
    const config: unknown = document.toJS() ?? {}
    checkConfig(config)
    const folder = config.static && resolve(dirname(file), config.static)
    if (folder && !(await stat(folder).catch(() => undefined))?.isDirectory())
      throw new ConfigError(['static'], `${folder} is no folder.`)
    const pages = Object.entries(config.pages ?? {}).map(
      ([path, page]) => [path, { ...page, template: resolve(dirname(file), page.template) }] as const,
    )
    for (const [path, { template }] of pages)
      if (!(await stat(template).catch(() => undefined))?.isFile())
        throw new ConfigError(['pages', path, 'template'], `${template} is no file.`)
    return { permissions: {}, ...config, static: folder, ...(config.pages && { pages: Object.fromEntries(pages) }) }
  } catch (error) {
    throw mistake(error instanceof ConfigError ? offsetOf(document.contents, error.place) : 0, messageOf(error))
  }
}

/** Returns the offset in the YAML text of the deepest key or item that exists along a path. */
function offsetOf(node: unknown, [step, ...rest]: ConfigError['place'], offset = 0): number {
  const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined
  const [mark, child] = isSeq(node) ? Array(2).fill(node.items[step as number]) : [pair?.key, pair?.value]
  return isNode(mark) ? offsetOf(child, rest, mark.range![0]) : offset
}
