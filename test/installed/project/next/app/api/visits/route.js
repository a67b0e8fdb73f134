import { database } from '../../../lib/db.js'

export async function POST() {
  const visits = await (await database()).createCollection('visits', { id: 'sequence' })
  return Response.json({ visit: await visits.insert({ at: new Date() }) })
}
