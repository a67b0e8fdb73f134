import type { ClassicLevel } from 'classic-level'
import { messageOf, SheafError } from '../../errors.js'

/** Loads the native package. Throws IO with advice if that fails, which is most often because a bundler has taken it in. */
export async function loadClassicLevel(): Promise<typeof ClassicLevel> {
  try {
    const { ClassicLevel } = await import('classic-level')
    // After one failure, a bundle may give a module that is empty.
    if (typeof ClassicLevel !== 'function') throw new Error('It failed to load before')
    return ClassicLevel
  } catch (cause) {
    throw new SheafError(
      'IO',
      `The package classic-level cannot be loaded. It is native, so it must be installed where the program runs, and must stay out of any bundle. In Next.js, put serverExternalPackages: ['sheafdb'] in next.config. With esbuild, pass --external:classic-level. The cause was: ${messageOf(cause).trim().split('\n')[0]}`,
      { cause },
    )
  }
}
