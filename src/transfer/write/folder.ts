import { hash } from 'node:crypto'
import { mkdir, readdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { SheafError } from '../../mod.js'
import { jsonText } from './text.js'

/**
 * A name that stays inside its folder, and that no other id gets even where case does not count. An id that is not plain
 * lower-case text is spelled roughly, and told apart by a hash.
 */
function fileNameOf(id: string): string {
  if (/^[a-z0-9_][a-z0-9_-]{0,99}$/.test(id) && !/^(?:con|prn|aux|nul|com\d|lpt\d)$/.test(id)) return `${id}.json`
  return `${id.slice(0, 60).replace(/[^A-Za-z0-9_-]|^-/g, '_')}~${hash('sha256', JSON.stringify(id)).slice(0, 24)}.json`
}

export async function writeFolder(folder: string, items: AsyncIterable<[id: string, value: object]>): Promise<void> {
  await mkdir(folder, { recursive: true, mode: 0o700 })
  if ((await readdir(folder)).some((name) => !name.startsWith('.'))) {
    throw new SheafError('CONFLICT', `The folder ${folder} is not empty. Export to a new one.`)
  }
  for await (const [id, value] of items)
    await writeFile(join(folder, fileNameOf(id)), `${jsonText(value, 2)}\n`, { flag: 'wx', mode: 0o600 })
}
