import { attachmentsFeature } from './attachments.js'
import { changesFeature } from './change-log.js'
import type { Feature } from './feature.js'
import { framesFeature } from './frames.js'
import { historyFeature } from './history.js'

/** Every feature. History comes before attachments, so that it sees the files that a deletion takes away. */
export const FEATURES: readonly Feature[] = [historyFeature, attachmentsFeature, changesFeature, framesFeature]
