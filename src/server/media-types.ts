/** The media type of each format that the routes for import and export name. */
export const MEDIA_TYPES = {
  jsonl: 'application/x-ndjson',
  json: 'application/json',
  csv: 'text/csv',
  tsv: 'text/tab-separated-values',
  yaml: 'application/yaml',
  turtle: 'text/turtle',
  trig: 'application/trig',
  ntriples: 'application/n-triples',
  nquads: 'application/n-quads',
} as const

export type NamedFormat = keyof typeof MEDIA_TYPES

/** Returns the format of the media type that a header prefers, if it has one. */
export function formatOfHeader(header = ''): NamedFormat | undefined {
  const weightOf = (choice: string): number => Number(/;\s*q=([\d.]+)/i.exec(choice)?.[1] ?? 1)
  const [best] = header.split(',').sort((a, b) => weightOf(b) - weightOf(a))
  const type = best!.split(';', 1)[0]!.trim().toLowerCase()
  return (Object.keys(MEDIA_TYPES) as NamedFormat[]).find((format) => MEDIA_TYPES[format] === type)
}
