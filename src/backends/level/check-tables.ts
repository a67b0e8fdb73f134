import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { ifPresent } from '../disk.js'
import type { Level } from './level.js'
import { blocksOf, hasValidChecksum } from './table-file.js'

const BLOCKS_AT_A_TIME = 500

/**
 * Verifies the checksums of the live tables, and returns a message for each damaged table. A table that a compaction
 * removes meanwhile is skipped.
 */
export async function checkTables(level: Level, folder: string): Promise<string[]> {
  const faults: string[] = []
  for (const [, number] of level.getProperty('leveldb.sstables').matchAll(/^ (\d+):\d+\[/gm)) {
    const name = `${number!.padStart(6, '0')}.ldb`
    const table = await ifPresent(readFile(join(folder, name)))
    const blocks = table ? blocksOf(table) : []
    let damaged = blocks ? 0 : 1
    for (const [at, block] of (blocks ?? []).entries()) {
      if (!hasValidChecksum(table!, block)) damaged++
      if (at % BLOCKS_AT_A_TIME === 0) await setImmediate()
    }
    if (damaged > 0) faults.push(`The table ${name} has ${damaged} damaged ${damaged === 1 ? 'block' : 'blocks'}.`)
  }
  return faults
}
