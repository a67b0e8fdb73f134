import { eq, SheafError } from 'sheafdb'
import { createHandler } from 'sheafdb/server'
import { testDatabase } from 'sheafdb/testing'
import { ImportError } from 'sheafdb/transfer'

test('the types and the code load under ts-jest', async () => {
  const db = await testDatabase({ documents: { people: [{ name: 'Ada' }] } })
  const people = db.collection<{ name: string }>('people')
  // @ts-expect-error: there is no such path
  expect([await people.count(eq('name', 'Ada')), await people.count(eq('nmae', 'Ada'))]).toEqual([1, 0])
  expect(() => createHandler(db, {})).toThrow(SheafError)
  expect(ImportError.prototype).toBeInstanceOf(SheafError)
})
