import { element, request, tag } from './site.js'

if (tag) document.querySelector('h1').textContent = `Recipes tagged ${tag}`
let after
do {
  const { body } = await request(
    `v1/queries/${tag ? 'tagged' : 'all'}?${new URLSearchParams({ ...(tag && { tag }), ...(after && { after }) })}`,
  )
  for (const { id, doc } of body.entries) {
    const item = element('li', '')
    item.append(element('a', doc.title, { href: `view.html?${new URLSearchParams({ id })}` }))
    for (const each of [doc.tags ?? []].flat())
      item.append(element('a', each, { className: 'tag', href: `?${new URLSearchParams({ tag: each })}` }))
    document.querySelector('ul').append(item)
  }
  after = body.next
} while (after)
