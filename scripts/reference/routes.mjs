import { open } from '../../dist/mod.js'
import { createHandler } from '../../dist/server/mod.js'

// biome-ignore format: a table
const GROUPS = Object.entries({
  'History and attachments': /\/(?:history|revert|prune|attachments)/,
  Documents: /\/(?:docs|upsert|modify|delete|batch)/,
  Queries: /\/(?:quer|count|explain|search|sample|aggregate|distinct|graph|changes|position)/,
  'Import and export': /\/(?:import|export)/,
  'Indexes and frames': /\/(?:indexes|fields|frames)/,
  Collections: /\/collections(?:\/\{c\}(?:\/clear)?)?$/,
  'Maintenance and the server': /./,
})
const namesOf = (names) => names.map((name) => `\`${name}\``).join(', ')

function rowOf({ method, path, summary, description, parameters, requestBody }) {
  const inUrl = parameters.filter((each) => each.in === 'query').map(({ name }) => name)
  const [type, content] = Object.entries(requestBody?.content ?? {})[0] ?? []
  const members = Object.keys(content?.schema?.properties ?? {})
  const body =
    members.length > 0
      ? namesOf(members)
      : type === 'application/json'
        ? 'a JSON object'
        : type && (/form/.test(type) ? 'the fields of a form' : 'a file')
  const needs = description
    .replace(/^Needs /, '')
    .replace(/\b(?:read|keys|create|update|delete|query|admin)\b(?!')/g, '`$&`')
  const takes = [inUrl.length > 0 && `In the URL: ${namesOf(inUrl)}.`, body && `In the body: ${body}.`]
  return `| \`${method.toUpperCase()} /v1${path}\` | ${summary}. | ${needs} | ${takes.filter(Boolean).join(' ')} |`
}

/** Returns the blocks of the page that lists the routes, from the server's own OpenAPI document. */
export async function routesPage() {
  const db = await open('memory:')
  const response = await createHandler(db, { permissions: {} })(new Request('http://localhost/v1/openapi.json'))
  const operations = Object.entries((await response.json()).paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ ...operation, method, path })),
  )
  await db.close()
  const groupOf = ({ path }) => GROUPS.find(([, pattern]) => pattern.test(path))[0]
  return [
    '# HTTP routes',
    'In these paths, `{c}` is the name of a collection. [HTTP and the console](server.md) explains the permissions, and the rules that all routes share. This page is made from `/v1/openapi.json`, which also has the type of each argument and response.',
    ...[...new Set(operations.map(groupOf))].flatMap((title) => [
      `## ${title}`,
      [
        '| route | what it does | permissions | what it takes |',
        '| --- | --- | --- | --- |',
        ...operations.filter((each) => groupOf(each) === title).map(rowOf),
      ].join('\n'),
    ]),
  ]
}
