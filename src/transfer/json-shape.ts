/**
 * How a collection is written in a JSON file of collections, if not as a list of documents: as an object of documents by id,
 * as one document, or as the `value` of one document. An import keeps it in the collection's metadata, for an export to follow.
 */
export type JsonShape = 'map' | 'document' | 'value'
