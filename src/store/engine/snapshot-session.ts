import { SheafError } from '../../errors.js'
import type { Context } from './context.js'
import type { Session } from './session.js'
import type { View } from './view.js'

/** A read-only session that sees the same state of the database for as long as it is open. */
export class SnapshotSession implements Session {
  readonly context: Context
  #closed = false

  constructor(
    readonly parent: Session,
    readonly view: View,
  ) {
    this.context = parent.context
  }

  check(): void {
    this.parent.check()
    if (this.#closed) throw new SheafError('CLOSED', 'The snapshot is closed. Take a new one.')
  }

  acquire(): View {
    this.check()
    return this.view.retain()
  }

  checkWritable(): never {
    throw new SheafError('READ_ONLY', 'A snapshot cannot be written to. Write through the database.')
  }

  write(): never {
    return this.checkWritable()
  }

  takeTurn(): never {
    return this.checkWritable()
  }

  track<T>(task: Promise<T>): Promise<T> {
    return task
  }

  close(): void {
    if (!this.#closed) this.view.release()
    this.#closed = true
  }
}
