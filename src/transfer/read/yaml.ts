// Reads YAML documents, and the items of those that are lists. Both are cut apart by their lines and parsed one at a time, so
// that a long file takes little memory.

import { isUtf8 } from 'node:buffer'
import { parseDocument, visit } from 'yaml'
import { getOwn, isObject, type JsonValue } from '../../document/value.js'
import { messageOf, quote } from '../../errors.js'
import { type Chunks, linesOf } from './decode.js'
import { type SourceRecord, unreadable } from './record.js'

const MOST_BYTES = 64 << 20

/** `at` names a list inside each document. */
export async function* readYaml(
  chunks: Chunks,
  file: string,
  at: readonly string[] | undefined,
): AsyncGenerator<SourceRecord[]> {
  let piece = { text: '', line: 1 }
  let line = 0
  let kind: 'list' | 'other' | undefined
  /** The earlier items of this list that define an anchor, which a later one may use. */
  let anchors = ''

  function cut(): SourceRecord[] {
    const { text } = piece
    const records = kind ? parsePiece(text, /[\s[,]\*\S/.test(text) ? anchors : '', file, piece.line, at) : []
    if (kind === 'list' && /[\s[,]&[\w-]+\s/.test(text) && !records.some((record) => 'fault' in record)) anchors += text
    piece = { text: '', line }
    return records
  }

  for await (const lines of linesOf(chunks)) {
    const records: SourceRecord[][] = []
    for (const text of lines) {
      line++
      const marker = /^(?:---|\.\.\.)(?=\s|$)/.test(text)
      const item = /^-(?:\s|$)/.test(text)
      if (marker || (item && kind === 'list')) records.push(cut())
      if (marker) [kind, anchors] = [undefined, '']
      const content = marker ? text.slice(3) : text
      if (!kind && !/^\s*(?:#|$)|^%/.test(content)) {
        kind = item && !at ? 'list' : 'other'
        piece = { text: '', line }
      }
      if (kind) piece.text += content.replace(/\r$/, '\n')
      if (piece.text.length + anchors.length > MOST_BYTES)
        throw unreadable(
          { file, line: piece.line },
          'this YAML document is over 64 MiB. Make the list of records its top level.',
        )
    }
    yield records.flat()
  }
  yield cut()
}

function parsePiece(
  text: string,
  earlier: string,
  file: string,
  line: number,
  at: readonly string[] | undefined,
): SourceRecord[] {
  const bytes = Buffer.from(earlier + text, 'latin1')
  if (!isUtf8(bytes)) return [{ file, line, fault: 'this record is not valid UTF-8.' }]
  const document = parseDocument(bytes.toString(), {
    intAsBigInt: true,
    merge: true,
    stringKeys: true,
    logLevel: 'silent',
  })
  const [problem] = [...document.errors, ...document.warnings]
  if (problem) {
    const within = (problem.linePos?.[0].line ?? 1) - earlier.split('\n').length
    return [
      { file, line: line + Math.max(within, 0), fault: `invalid YAML: ${problem.message.split(/ at line|\n/)[0]}.` },
    ]
  }
  // YAML would read 00501 as 501.
  visit(document, {
    Scalar: (_, node) =>
      void (
        typeof node.value === 'bigint' &&
        /^[-+]?0\d/.test(node.source ?? '') &&
        Object.assign(node, { value: node.source })
      ),
  })
  let value: JsonValue | undefined
  try {
    value = document.toJS()
  } catch (error) {
    return [{ file, line, fault: `invalid YAML: ${messageOf(error)}.` }]
  }
  for (const key of at ?? []) value = isObject(value) ? getOwn(value, key) : undefined
  if (at && !Array.isArray(value)) throw unreadable({ file, line }, `there is no list at ${quote(at.join('.'))}.`)
  const items = Array.isArray(value) ? value.slice(earlier ? -1 : 0) : [value]
  return items.map((item) => ({ file, line, value: item, bytes: text.length / items.length }))
}
