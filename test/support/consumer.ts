import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT, runProgram } from './command.js'
import { temporaryFolder } from './database.js'

export const TSC = join(ROOT, 'node_modules/typescript/bin/tsc')

/** A user's project, in which `sheafdb` is the built package. */
export function consumerProject() {
  const folder = temporaryFolder()
  mkdirSync(join(folder, 'node_modules'))
  symlinkSync(ROOT, join(folder, 'node_modules/sheafdb'))
  symlinkSync(join(ROOT, 'node_modules/@types'), join(folder, 'node_modules/@types'))
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }')
  const compilerOptions = { strict: true, noEmit: true, module: 'nodenext', target: 'es2022', types: ['node'] }
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
  return folder
}

/** What the compiler says of these modules, and of the declarations that they import. */
export async function typeErrors(...sources) {
  const folder = consumerProject()
  for (const [at, source] of sources.entries()) writeFileSync(join(folder, `module${at}.ts`), source)
  const { stdout, stderr } = await runProgram(process.execPath, [TSC, '--pretty', 'false'], { cwd: folder })
  return stdout + stderr
}
