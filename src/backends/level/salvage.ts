// Salvage gathers the newest intact version of every key from a damaged folder. LevelDB's own repair trusts damaged
// blocks, and can let an old version hide a newer one. So this module reads the files itself, and never changes them.

import { readdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { Version } from './byte-reader.js'
import { unlessMalformed } from './byte-reader.js'
import { DATA_FILE } from './folder.js'
import type { Level } from './level.js'
import { entriesOfWrite, findLogFault, salvageLog } from './log-file.js'
import { missingLog } from './manifest.js'
import { blocksOf, discoverBlocks, hasValidChecksum, versionsIn } from './table-file.js'

const VERSIONS_AT_A_TIME = 1000

/**
 * Copies the newest intact version of every key to `into`. Returns one message for each loss. `sequences` is a scratch
 * database for the sequence number of each key.
 */
export async function salvage(
  folder: string,
  into: Level,
  sequences: Level,
  advance: (count: number) => Promise<void>,
): Promise<string[]> {
  const missing = await missingLog(folder)
  const damage = missing ? [`The log ${missing} is missing, and any writes that were in it are lost.`] : []
  let newest = new Map<string, Version>()

  async function flush(): Promise<void> {
    const [values, numbers] = [into.batch(), sequences.batch()]
    for (const { key, sequence, value } of newest.values()) {
      if ((sequences.getSync(key)?.readUIntBE(0, 6) ?? -1) > sequence) continue
      const number = Buffer.allocUnsafe(6)
      number.writeUIntBE(sequence, 0, 6)
      numbers.put(key, number)
      if (value) values.put(key, value)
      else values.del(key)
    }
    await Promise.all([values.write(), numbers.write()])
    await advance(newest.size)
    newest = new Map()
  }

  for (const name of (await readdir(folder)).filter((each) => DATA_FILE.test(each))) {
    const file = await readFile(join(folder, name))
    for (const version of (name.endsWith('.log') ? fromLog : fromTable)(file, name, damage)) {
      const key = version.key.toString('latin1')
      if ((newest.get(key)?.sequence ?? -1) < version.sequence) newest.set(key, version)
      if (newest.size >= VERSIONS_AT_A_TIME) await flush()
    }
    await flush()
  }
  return damage
}

/** Yields the versions in the intact writes of a log, and describes any loss in `damage`. */
export function* fromLog(log: Buffer, name: string, damage: string[]): Generator<Version> {
  const fault = findLogFault(log)
  if (fault?.kind === 'hole')
    damage.push(`The log ${name} has a hole at byte ${fault.at}, and the writes there are lost.`)
  let malformed = 0
  for (const write of salvageLog(log)) {
    const versions = unlessMalformed(() => [...entriesOfWrite(write)])
    if (versions) yield* versions
    else malformed++
  }
  if (malformed > 0) damage.push(`The log ${name} has lost ${malformed} of its writes, which are malformed.`)
}

/** Yields the versions in the intact blocks of a table, and describes any loss in `damage`. */
export function* fromTable(table: Buffer, name: string, damage: string[]): Generator<Version> {
  const listed = blocksOf(table)
  const { blocks, whole } = listed
    ? { blocks: listed.filter((block) => block.isData), whole: true }
    : discoverBlocks(table)
  let sound = 0
  for (const block of blocks) {
    const versions = hasValidChecksum(table, block) && unlessMalformed(() => [...versionsIn(table, block)])
    if (!versions) continue
    sound++
    yield* versions
  }
  if (!whole) damage.push(`The table ${name} is cut short or damaged, and all after its first ${sound} blocks is lost.`)
  else if (sound < blocks.length)
    damage.push(`The table ${name} has lost ${blocks.length - sound} of its ${blocks.length} blocks.`)
}
