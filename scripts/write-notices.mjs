import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

/** Writes the licence of each package that esbuild's metafiles list as bundled. */
export function writeNotices(file, metafiles) {
  const bundled = metafiles
    .flatMap(({ outputs }) => Object.values(outputs))
    .flatMap(({ inputs }) => Object.keys(inputs))
  const packages = new Set(bundled.flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []))
  const notices = [...packages].sort().map((folder) => {
    const licence = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name))
    const { name, version, author, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
    const terms = licence
      ? readFileSync(join(folder, licence), 'utf8')
      : `By ${author.name ?? author}, under the ${license} licence.\n`
    return `${name} ${version}\n\n${terms}`
  })
  writeFileSync(file, notices.join(`\n${'-'.repeat(80)}\n`))
}
