import type { DocumentRecord } from './record.js'

/** An insert, an update or a delete. Where ids are hashes, an update changes the key. */
export interface Change {
  readonly before?: DocumentRecord
  readonly after?: DocumentRecord
}
