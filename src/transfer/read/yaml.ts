// Reads YAML documents, and the items of those that are lists. Both are cut apart by their lines and parsed one at a time, so
// that a long file takes little memory.

import { isUtf8 } from 'node:buffer'
import { MAX_DOCUMENT_DEPTH } from '../../document/validate.js'
import { getOwn, isObject, type JsonValue } from '../../document/value.js'
import { messageOf, quote } from '../../errors.js'
import { ByteBuilder } from './byte-builder.js'
import type { Chunks } from './chunks.js'
import { addContexts } from './json-wrapper.js'
import { pastLimit, textLimit } from './limits.js'
import { linesOf } from './lines.js'
import { countOf, memoryOfText } from './memory.js'
import type { ReadContext } from './read-context.js'
import { type Fault, type Parsed, type SourceRecord, unreadable } from './record.js'
import { Anchors, YamlMistake } from './yaml-anchors.js'
import { parseYaml } from './yaml-parser.js'

const WHAT = 'this YAML record'
const HINT = 'A list of records is read an item at a time only if it is the top level.'
const TOO_DEEP: Fault = {
  fault: `${WHAT} nests more than ${MAX_DOCUMENT_DEPTH} levels deep, which no limits.documentDepth allows.`,
  code: 'LIMIT_EXCEEDED',
}

/** Where the records are inside each document, and whether they get the @context of what wraps them. */
interface RecordPath {
  readonly keys: readonly string[]
  readonly keepsContext: boolean
}

/** Yields the records of a YAML file. A %YAML directive holds until the next one. */
export async function* readYaml(
  chunks: Chunks,
  at: RecordPath | undefined,
  context: ReadContext,
): AsyncGenerator<SourceRecord[]> {
  const { file, limits } = context
  const limit = textLimit(limits, 6, WHAT, HINT)
  const piece = new ByteBuilder()
  let [line, firstLine] = [0, 1]
  let kind: 'list' | 'other' | undefined
  let anchors = new Anchors('1.2')
  let { version } = anchors

  for await (const lines of linesOf(chunks, limit.bytes)) {
    let text = ''
    for (const each of lines) {
      line++
      const marker = /^(?:---|\.\.\.)(?=\s|$)/.test(each)
      const item = /^-(?:\s|$)/.test(each)
      const directive = /^%YAML\s+1\.(\d)\s/.exec(each)
      if (directive) version = directive[1] === '1' ? '1.1' : '1.2'
      if (kind && (marker || directive || (item && kind === 'list'))) {
        yield await readPiece(piece.take(Buffer.from(text, 'latin1')), firstLine, at, anchors, context)
        text = ''
        firstLine = line
      }
      if (marker || directive) [kind, anchors] = [undefined, new Anchors(version)]
      const content = marker ? each.slice(3) : each
      if (!kind && !/^\s*(?:#|$)|^%/.test(content)) {
        kind = item && !at ? 'list' : 'other'
        firstLine = line
      }
      if (kind) text += content.endsWith('\r') ? `${content.slice(0, -1)}\n` : content
      if (Math.max(piece.length + text.length, each.length) > limit.bytes)
        throw limit.error({ file, line: kind ? firstLine : line })
    }
    piece.add(Buffer.from(text, 'latin1'))
  }
  if (kind) yield await readPiece(piece.take(), firstLine, at, anchors, context)
}

async function readPiece(
  bytes: Buffer,
  line: number,
  at: RecordPath | undefined,
  anchors: Anchors,
  { file, limits, pause }: ReadContext,
): Promise<SourceRecord[]> {
  if (!isUtf8(bytes)) return [{ file, line, fault: 'this record is not valid UTF-8.' }]
  const text = bytes.toString()
  const kept = anchors.memory
  const room = limits.recordMemory - kept
  const tooLarge = (): SourceRecord[] => {
    const what = kept > room ? `${WHAT} beside the anchors of its list` : WHAT
    return [{ file, line, ...pastLimit('recordMemory', limits, what, HINT) }]
  }
  const document = await parseYaml(text, anchors.version, room, pause)
  if (document === 'too large') return tooLarge()
  if (document === 'too deep') return [{ file, line, ...TOO_DEEP }]
  const [problem] = [...document.errors, ...document.warnings]
  if (problem?.code === 'RESOURCE_EXHAUSTION') return [{ file, line, ...TOO_DEEP }]
  let value: JsonValue | undefined
  let memory: number
  try {
    if (problem) throw new YamlMistake(problem.message.split('\n', 1)[0]!.slice(0, 200), problem.pos[0])
    memory = anchors.resolve(document.contents, room)
    if (memory > room) return tooLarge()
    // A name or a short scalar may be a slice that keeps the whole text in memory.
    if (anchors.memory > kept) anchors.charge(memoryOfText(text))
    value = document.toJS()
  } catch (error) {
    const within = error instanceof YamlMistake ? countOf(text.slice(0, Math.max(error.offset, 0)), '\n') : 0
    return [{ file, line: line + within, fault: `invalid YAML: ${messageOf(error)}.` }]
  }
  const contexts: Parsed[] = []
  for (const key of at?.keys ?? []) {
    const own = at!.keepsContext && isObject(value) ? value['@context'] : undefined
    if (own !== undefined) contexts.push({ value: own, bytes: 0 })
    value = isObject(value)
      ? getOwn(value, key)
      : Array.isArray(value) && /^\d+$/.test(key)
        ? value[Number(key)]
        : undefined
  }
  if (at && !Array.isArray(value) && !isObject(value))
    throw unreadable({ file, line }, `there is no list at ${quote(at.keys.join('.'))}.`)
  const items: [id: string | undefined, value: unknown][] =
    at && isObject(value)
      ? Object.entries(value)
      : (Array.isArray(value) ? value : [value]).map((item) => [undefined, item])
  const size = { bytes: text.length / items.length, memory: memory / items.length }
  return items.map(([id, item]) =>
    addContexts({ file, line, id, isKeyed: id !== undefined, value: item, ...size }, contexts, limits),
  )
}
