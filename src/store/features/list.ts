import { attachmentsFeature } from './attachments.js'
import { changesFeature } from './change-log.js'
import type { Feature } from './feature.js'
import { framesFeature } from './frames.js'
import { historyFeature } from './history.js'

/**
 * Every feature, in the order in which they run. History comes before attachments, so that it can record a deleted
 * document's files before they are removed.
 */
export const FEATURES: readonly Feature[] = [historyFeature, attachmentsFeature, changesFeature, framesFeature]
