import { isUtf8 } from 'node:buffer'
import { createReadStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml'
import { invalidArgument, ioError, messageOf } from '../errors.js'
import { SheafError } from '../mod.js'
import { toUtf8 } from '../transfer/read/decode.js'
import { ConfigError, checkConfig, type ServerConfig } from './config.js'

/** Reads a YAML config. A mistake is INVALID_ARGUMENT, with its `line`. `static` is taken from the file's folder. */
export async function loadConfig(file: string): Promise<ServerConfig> {
  const source = await readText(file)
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
    return { permissions: {}, ...config, static: folder }
  } catch (error) {
    throw mistake(error instanceof ConfigError ? offsetOf(document.contents, error.place) : 0, messageOf(error))
  }
}

/** A name that is misread would change who may do what, so no code page is guessed. */
async function readText(file: string): Promise<string> {
  const unreadable = invalidArgument(`${file} is not UTF-8. Save it as that.`)
  const chunks = toUtf8(createReadStream(file), file, undefined, () => {
    throw unreadable
  })
  const bytes = await buffer(chunks).catch((error) => Promise.reject(ioError(`Cannot read ${file}`, error)))
  if (!isUtf8(bytes)) throw unreadable
  return bytes.toString().replace(/\r\n?/g, '\n')
}

/** Where the last key or item that can be found on the way stands. */
function offsetOf(node: unknown, [step, ...rest]: ConfigError['place'], offset = 0): number {
  const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined
  const [mark, child] = isSeq(node) ? Array(2).fill(node.items[step as number]) : [pair?.key, pair?.value]
  return isNode(mark) ? offsetOf(child, rest, mark.range![0]) : offset
}
