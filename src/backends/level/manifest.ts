// The manifest is a log of edits. An edit is a list of fields. A field is a tag followed by numbers (varints) and
// strings (a length, then bytes).

import { readdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ifPresent } from '../disk.js'
import { ByteReader, unlessMalformed } from './byte-reader.js'
import { salvageLog } from './log-file.js'

const LOG_NUMBER = 2
/** The parts that follow each tag: "n" is a number and "s" is a string. */
const FIELDS: Record<number, string> = { 1: 's', 2: 'n', 3: 'n', 4: 'n', 5: 'ns', 6: 'nn', 7: 'nnnss', 9: 'n' }

/** Returns the name of the manifest that CURRENT points to, or undefined if CURRENT is missing or malformed. */
export async function currentManifest(folder: string): Promise<string | undefined> {
  return /^MANIFEST-\d+/.exec((await ifPresent(readFile(join(folder, 'CURRENT'), 'latin1'))) ?? '')?.[0]
}

/**
 * Returns the name of the log that holds the writes since the last table if that log is missing, and otherwise
 * undefined. LevelDB would silently open without it, and clean-up scripts often remove "*.log" files.
 */
export async function missingLog(folder: string): Promise<string | undefined> {
  const name = await currentManifest(folder)
  const manifest = name === undefined ? undefined : await ifPresent(readFile(join(folder, name)))
  const number = manifest ? logNumberIn(manifest) : 0
  const log = `${String(number).padStart(6, '0')}.log`
  return number === 0 || (await readdir(folder)).includes(log) ? undefined : log
}

/** Returns the number of the oldest log that the manifest still needs, or 0. A malformed edit is read up to its fault. */
export function logNumberIn(manifest: Buffer): number {
  let number = 0
  for (const edit of salvageLog(manifest)) {
    unlessMalformed(() => {
      for (const reader = new ByteReader(edit); reader.at < edit.length; ) {
        const tag = reader.varint()
        for (const part of FIELDS[tag] ?? '') {
          const value = reader.varint()
          if (part === 's') reader.take(value)
          if (tag === LOG_NUMBER) number = value
        }
      }
    })
  }
  return number
}
