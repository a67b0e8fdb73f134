// Takes the posts of plain HTML forms, and answers with a redirect that the config has fixed.

import { isUtf8 } from 'node:buffer'
import { invalidArgument, quote, SheafError } from '../errors.js'
import type { JsonObject } from '../mod.js'
import type { Call } from './call.js'
import { fillIn } from './form-fields.js'
import { HttpError, problemOf } from './problem.js'
import { reply } from './reply.js'

const FORM_TYPE = /^(?:application\/x-www-form-urlencoded|multipart\/form-data)\s*(?:;|$)/i
/** The field that holds the reference of the version that the form was filled from. */
const REF_FIELD = '%ref'
const MAX_FIELDS = 10_000
const MAX_DETAIL_LENGTH = 300

export function isFormPost({ settings, name, request }: Call): boolean {
  return settings.forms.has(name) && FORM_TYPE.test(request.header('content-type') ?? '')
}

/** Stores a new document, or with `id` changes the fields of one. */
export async function postForm(call: Call, id?: string): Promise<Response> {
  if (!isFormPost(call))
    throw new HttpError(
      415,
      'INVALID_ARGUMENT',
      `This route takes an HTML form, and only where the config lists ${quote(call.name)} under forms. To send JSON, use PATCH.`,
    )
  const { success, failure } = call.settings.forms.get(call.name)!
  try {
    const fields = await fieldsOf(call)
    const ifRef = fields.get(REF_FIELD)?.at(-1) || undefined
    fields.delete(REF_FIELD)
    const schema = (await call.info())?.schema
    const fill = (doc: object): JsonObject => fillIn(doc as JsonObject, fields, schema)
    return redirect(success, {
      id: await (id === undefined ? call.collection.insert(fill({})) : call.collection.update(id, fill, { ifRef })),
    })
  } catch (error) {
    const { code, detail, path = '' } = problemOf(error, call.signal.aborted ? undefined : call.settings.logger)
    return redirect(failure, { id: id ?? '', code, path, detail: detail.slice(0, MAX_DETAIL_LENGTH) })
  }
}

function redirect(template: string, values: Record<string, string>): Response {
  const filled = template.replace(/\{(id|code|path|detail)\}/g, (_, name) =>
    encodeURIComponent((values[name] ?? '').toWellFormed()),
  )
  // An empty value at the start of a path must not make it the name of another site.
  return reply(null, 303, { location: filled.replace(/^\/+/, '/') })
}

async function fieldsOf(call: Call): Promise<Map<string, string[]>> {
  const parts: Uint8Array[] = []
  for await (const part of call.upload('bodyBytes')) parts.push(part)
  const [bytes, type] = [Buffer.concat(parts), call.request.header('content-type')!]
  const isMultipart = /^multipart/i.test(type)
  const separator = isMultipart ? '\r\n--' : '&'
  for (let count = 0, at = 0; at >= 0; at = bytes.indexOf(separator, at + 1))
    if (++count > MAX_FIELDS) throw new SheafError('LIMIT_EXCEEDED', `A form can have at most ${MAX_FIELDS} fields.`)
  const given = isMultipart
    ? await new Response(bytes, { headers: { 'content-type': type } })
        .formData()
        .catch(() => Promise.reject(invalidArgument('The form is malformed.')))
    : new URLSearchParams(bytes.toString())
  const fields = new Map<string, string[]>()
  for (const [name, value] of given) {
    if (typeof value !== 'string')
      throw invalidArgument(`The field ${quote(name)} is a file. Send it as an attachment.`)
    ;(fields.get(name) ?? fields.set(name, []).get(name)!).push(value.replaceAll('\r\n', '\n'))
  }
  const unescaped = (): string =>
    bytes.toString('latin1').replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
  if (!isUtf8(isMultipart ? bytes : Buffer.from(unescaped(), 'latin1')))
    throw invalidArgument('The form is not UTF-8. Give the page <meta charset="utf-8">.')
  return fields
}
