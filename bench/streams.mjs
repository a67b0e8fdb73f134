// A gigabyte through the built command, with its heap capped.

import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createWriteStream } from 'node:fs'
import { text } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { fileURLToPath } from 'node:url'
import { people } from './data.mjs'
import { newFolder, printTable, round, seconds } from './measure.mjs'

const GIB = 2 ** 30
const COMMAND = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url))
const MEASURE = JSON.stringify(new URL('measure.mjs', import.meta.url).href)
const REPORT = `data:text/javascript,import { peakResident } from ${MEASURE}; process.on('exit', () => console.error(peakResident()))`

export async function streams() {
  const cwd = newFolder()
  async function sheaf(args, read = text) {
    const child = spawn(process.execPath, ['--max-old-space-size=256', '--import', REPORT, COMMAND, ...args], { cwd })
    let output, notes, ended
    const took = await seconds(async () => {
      ;[output, notes, ended] = await Promise.all([read(child.stdout), text(child.stderr), once(child, 'close')])
    })
    assert.equal(ended[0], 0, notes)
    return { output, figures: [round(took), round(Number(notes.trim().split('\n').at(-1)))] }
  }

  const { doc } = people(2_000_000)
  let count = 0
  await pipeline(
    function* () {
      for (let size = 0; size < GIB; ) {
        const part = (count === 0 ? '[' : ',') + Array.from({ length: 1000 }, () => JSON.stringify(doc(count++)))
        size += part.length
        yield part
      }
      yield ']'
    },
    createWriteStream(`${cwd}/people.json`),
  )
  const imported = await sheaf(['import', 'people', 'c', 'people.json'])
  assert.equal(Number((await sheaf(['query', 'people', 'c', '--count'])).output), count)

  await pipeline(
    function* () {
      for (let size = 0; size < GIB; size += 1 << 20) yield randomBytes(1 << 20)
    },
    createWriteStream(`${cwd}/file`),
  )
  await sheaf(['put', 'files', 'c', 'a', '{}'])
  const attached = await sheaf(['attachment', 'put', 'files', 'c', 'a', 'file'])
  const read = await sheaf(['attachment', 'get', 'files', 'c', 'a', 'file'], (bytes) =>
    text(bytes.pipe(createHash('sha256').setEncoding('hex'))),
  )
  assert.equal(read.output, JSON.parse(attached.output).hash)
  printTable(
    '1 GiB, with the heap capped at 256 MB',
    ['job', 'seconds', 'resident, MiB'],
    [
      [`import a JSON array of ${count.toLocaleString('en')} documents`, ...imported.figures],
      ['store an attachment', ...attached.figures],
      ['read it', ...read.figures],
    ],
  )
}
