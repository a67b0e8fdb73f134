import { mkdir, open, readdir, stat } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { syncFolder } from '../replace-file.js'

export { replaceFile, syncFolder } from '../replace-file.js'

/** Resolves to the operation's result, or to undefined if the file does not exist. Other errors are rethrown. */
export async function ifPresent<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw error
  }
}

export async function syncFile(path: string): Promise<void> {
  const file = await open(path, 'r+')
  await file.sync().finally(() => file.close())
}

/** Durably creates a folder that only its owner can enter, with any missing parents. */
export async function makeFolder(path: string): Promise<void> {
  const first = await mkdir(resolve(path), { recursive: true, mode: 0o700 })
  if (first === undefined) return
  for (let made = resolve(path); made.length >= first.length; made = dirname(made)) await syncFolder(dirname(made))
}

/** Returns the total size in bytes of the files directly in a folder. */
export async function folderSize(folder: string): Promise<number> {
  const files = await Promise.all((await readdir(folder)).map((name) => ifPresent(stat(join(folder, name)))))
  return files.reduce((sum, file) => sum + (file?.isFile() ? file.size : 0), 0)
}
