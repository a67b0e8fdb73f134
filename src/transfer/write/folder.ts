import { hash } from 'node:crypto'
import { mkdir, readdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { SheafError } from '../../mod.js'
import { jsonText } from './text.js'

/**
 * Returns a file name that stays inside its folder, and that no other id gets even where case is ignored. An id that is
 * not plain lower-case text is approximated, and gets a hash to tell it apart.
 */
function fileNameOf(id: string): string {
  if (/^[a-z0-9_][a-z0-9_-]{0,99}$/.test(id) && !/^(?:con|prn|aux|nul|com\d|lpt\d)$/.test(id)) return `${id}.json`
  return `${id.slice(0, 60).replace(/[^A-Za-z0-9_-]|^-/g, '_')}~${hash('sha256', JSON.stringify(id)).slice(0, 24)}.json`
}

/** Writes each value to a JSON file of its own. Throws CONFLICT if the folder holds anything but hidden files. */
export async function writeFolder(folder: string, items: AsyncIterable<[id: string, value: object]>): Promise<void> {
  await mkdir(folder, { recursive: true, mode: 0o700 })
  if ((await readdir(folder)).some((name) => !name.startsWith('.'))) {
    throw new SheafError('CONFLICT', `The folder ${folder} is not empty. Export to a new one.`)
  }
  for await (const [id, value] of items)
    await writeFile(join(folder, fileNameOf(id)), `${jsonText(value, 2)}\n`, { flag: 'wx', mode: 0o600 })
}
