import type { Route } from './call.js'
import { PROBLEM, type Schema, STRING } from './schemas.js'

const contentOf = (body: Schema | string): object =>
  typeof body === 'string' ? { [body]: {} } : { 'application/json': { schema: body } }

/** Returns the OpenAPI document that describes the routes. */
export function openApi(routes: readonly Route[], prefix: string): object {
  const paths: Record<string, Record<string, object>> = {}
  for (const { endpoint, summary, needs, query = {}, body, responses: bodies } of routes) {
    const [method, path] = endpoint.split(' ') as [string, string]
    const template = path.replace(/:(\w+)/g, '{$1}')
    const permissions =
      typeof needs === 'string' ? needs : needs.join(' and ') + (path.includes(':c') ? '' : ' on every collection')
    const responses = Object.entries(bodies).map(([status, given]) => [
      status,
      { description: summary, content: given ? contentOf(given) : undefined },
    ])
    paths[template] = {
      ...paths[template],
      [method.toLowerCase()]: {
        summary,
        description: `Needs ${permissions}.`,
        parameters: [
          ...Array.from(path.matchAll(/:(\w+)/g), ([, name]) => ({ name, in: 'path', required: true, schema: STRING })),
          ...Object.entries(query).map(([name, type]) => ({
            name,
            in: 'query',
            schema: type === 'array' ? { type, items: STRING } : { type },
          })),
        ],
        requestBody: body && { content: contentOf(body) },
        responses: { ...Object.fromEntries(responses), default: { $ref: '#/components/responses/problem' } },
      },
    }
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Sheaf', version: '1' },
    servers: [{ url: `${prefix}/v1` }],
    security: [{}, { token: [] }],
    paths,
    components: {
      securitySchemes: { token: { type: 'http', scheme: 'bearer' } },
      responses: {
        problem: {
          description: 'A failure, as in RFC 9457.',
          content: { 'application/problem+json': { schema: PROBLEM } },
        },
      },
    },
  }
}
