// The JSON Schemas of the OpenAPI document.

export interface Schema {
  readonly properties?: Readonly<Record<string, Schema>>
  readonly [keyword: string]: unknown
}

export const [STRING, INTEGER, NUMBER, BOOLEAN, OBJECT] = ['string', 'integer', 'number', 'boolean', 'object'].map(
  (type): Schema => ({ type }),
) as [Schema, Schema, Schema, Schema, Schema]
export const ANY: Schema = {}

export const listOf = (items: Schema): Schema => ({ type: 'array', items })

/** Returns the schema of an object that has these members and no others. */
export function shape(required: Record<string, Schema>, optional: Record<string, Schema> = {}): Schema {
  return {
    type: 'object',
    properties: { ...required, ...optional },
    required: Object.keys(required),
    additionalProperties: false,
  }
}

export const WHERE = {
  where: { type: ['string', 'object'], description: 'A query, as text or as a tree.' },
  filter: { type: 'object', description: 'A MongoDB-style filter, in place of where.' },
  params: OBJECT,
}
export const WINDOW = {
  ...WHERE,
  sort: listOf(STRING),
  limit: INTEGER,
  skip: INTEGER,
  after: STRING,
  index: { type: ['string', 'boolean'] },
  requireIndex: BOOLEAN,
}
export const FIND = { ...WINDOW, select: listOf(STRING), join: OBJECT }

export const ENTRY = shape(
  { id: STRING },
  { ref: STRING, doc: OBJECT, created: STRING, updated: STRING, score: NUMBER, joined: OBJECT },
)
export const PAGE = shape({ entries: listOf(ENTRY) }, { next: STRING, total: INTEGER })
export const COUNT = shape({ count: INTEGER })
export const PROBLEM = shape(
  { type: STRING, title: STRING, status: INTEGER, code: STRING, detail: STRING },
  { line: INTEGER, column: INTEGER, path: STRING, ids: listOf(STRING) },
)
