// Packs the release, and installs it into a copy of `project`, outside the repository.

import { execFileSync } from 'node:child_process'
import { cpSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const npm = (cwd, ...args) => execFileSync('npm', [...args, '--silent', '--prefer-offline'], { cwd, stdio: 'inherit' })

export default function setUp({ provide }) {
  const scratch = mkdtempSync(join(tmpdir(), 'sheaf-installed-'))
  npm('.', 'pack', '--pack-destination', scratch)
  const [tarball, project] = [join(scratch, readdirSync(scratch)[0]), join(scratch, 'project')]
  cpSync('test/installed/project', project, { recursive: true })
  const nodes = [22, 24].map((major) => `node${major}@npm:node-${process.platform}-${process.arch}@${major}`)
  // Each of the two has a command named "node", so no commands are linked.
  npm(project, 'install', '--no-bin-links', tarball, ...nodes)
  provide('installed', { tarball, project })
  return () => rmSync(scratch, { recursive: true, force: true })
}
